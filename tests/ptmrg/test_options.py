"""The table of options gives each one its keyword, its flag and its key in a scan file."""

import inspect

import numpy as np
import pytest
from typer.main import get_command

import ptmrg
from ptmrg.cli.application import app
from ptmrg.options import MeasureKeywords, OptimizeKeywords, Options, Use, options_for
from ptmrg.runs.scan import parse_scan

UP = ptmrg.PEPS.from_dense(np.reshape([1.0, 0], (2, 1, 1, 1, 1)))


@pytest.mark.parametrize(
    ("use", "function", "typed"),
    [
        (Use.MEASURE, ptmrg.measure, MeasureKeywords),
        (Use.OPTIMIZE, ptmrg.optimize, OptimizeKeywords),
    ],
)
def test_every_option_has_a_type_a_description_and_a_flag(use, function, typed):
    flags = {flag for x in get_command(app).commands[function.__name__].params for flag in x.opts}
    assert options_for(use).keys() == typed.__annotations__.keys()
    for keyword in options_for(use):
        assert keyword in inspect.signature(function).parameters and keyword in function.__doc__
        assert f"--{keyword.replace('_', '-')}" in flags


def test_keywords_and_a_scan_file_give_the_same_object():
    given = {"symmetry": "Dense", "tolerance": 1e-4, "max_memory": 2, "chi": 8, "seed": 3}
    scan = parse_scan({"model": "tfim", "L": 4, "D": 2, **given})
    expected = Options(symmetry="dense", least_gain=1e-4, max_memory=2.0, chi=8, seed=3)
    assert scan.points[0].options(scan.options) == Options.of(given, Use.OPTIMIZE) == expected


@pytest.mark.parametrize("function", [ptmrg.measure, ptmrg.magnetization, ptmrg.structure_factor])
@pytest.mark.parametrize("keyword", ["tolerence", "max_chi"])
def test_a_wrong_keyword_names_the_function_that_was_called(function, keyword):
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) .* '{keyword}'"):
        function(UP, ptmrg.Heisenberg(), 4, **{keyword: 1})

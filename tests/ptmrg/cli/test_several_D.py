"""`fit` and `plot` on results with several D, whose bias follows a known law."""

from pathlib import Path

import pytest

import ptmrg
from ptmrg import plots
from ptmrg.cli.bias import ONE_D
from ptmrg.files.tables import csv_text

MODEL = {"name": "heisenberg", "spin": 0.5}
SIZES = (12, 16, 24, 32)


def level(D, L, S):
    gap = S * (S + 1) / (2 * (0.07 + 0.02 / D + 0.2 / L) * L**2)
    return (
        {"model": MODEL, "D": D, "L": L, "sector": S, "method": "winding expansion"}
        | {"energy": -0.7 + 0.01 / D**2 - 2 / L**3 + gap / L**2, "error": 1e-7}
        | {"gap": gap or None, "gap_error": 1e-5 * gap or None}
        | {"m_squared": 0.09 + 0.1 / D + 0.6 / L, "stiffness": 0.18 + 0.1 / D + 0.3 / L}
    )


def table(*D, sizes=SIZES, sectors=(0, 1)):
    return [level(d, L, S) for d in D for L in sizes for S in sectors]


def plane(D):
    values = {"energy": -0.7 + 0.01 / D**2, "magnetization": (-1) ** D * (0.3 + 0.1 / D)}
    return {"model": MODEL, "D": D, "L": "inf", "error": 1e-7, **values}


@pytest.fixture
def run(command):
    def run(rows, line="fit table.csv"):
        Path("table.csv").write_text(csv_text(rows))
        return command(line)

    return run


@pytest.fixture
def trends(run):
    """Those of the last line of JSON, by quantity and size."""

    def trends(rows, options=""):
        found = run(rows, f"fit table.csv {options} --json").records[-1]["finite_D"]
        return found and {(each["quantity"], each["L"]): each for each in found}

    return trends


@pytest.mark.parametrize("sizes", [SIZES, (8, 12, 32, 100, 300, 1000)])
@pytest.mark.parametrize(
    ("form", "name", "bias"),
    [
        ("critical", "energy_infinite", 0.01 / 25),
        ("tower", "susceptibility", 0.02 / 5),
        ("order", "m_squared", 0.1 / 5),
        ("stiffness", "stiffness", 0.1 / 5),
    ],
)
def test_each_form_gives_the_bias_of_its_parameter(trends, sizes, form, name, bias):
    found = trends(table(3, 4, 5, sizes=sizes), f"--form {form}")[name, None]
    assert (found["D"], found["sizes"]) == ([3, 4, 5], [*sizes])
    assert found["bias"] == pytest.approx(bias, rel=1e-3)


def test_a_crossing_gives_the_bias_of_its_critical_point(trends):
    rows = [
        {"model": {"name": "tfim", "field": field}, "D": D, "L": L, "sector": odd}
        | {"energy": -field + odd * (4.3 + (field - 3 - 0.12 / D) * L**1.6) / L**3}
        for D in (2, 3)
        for field in (2.97, 3.01, 3.05, 3.1)
        for L in (4, 6, 8)
        for odd in (0, 1)
    ]
    found = trends(rows, "--form crossing")
    assert found["critical_point", None]["bias"] == pytest.approx(0.04)
    assert {L for _, L in found} == {None}


def test_measured_quantities_are_compared_at_each_chosen_size(trends):
    found = trends([*table(4, 5), plane(4), plane(5), plane(6)], "--min-L 16")
    assert [L for name, L in found if name == "energy"] == [16, 24, 32, "inf"]
    assert found["energy", 16]["changes"] == pytest.approx([0.01 / 25 - 0.01 / 16])
    assert found["gap", 24]["values"] == [level(D, 24, 1)["gap"] for D in (4, 5)]
    assert found["m_squared", 32]["bias"] == pytest.approx(0.1 / 5)
    assert found["magnetization", "inf"]["bias"] == pytest.approx(0.1 / 6)


def test_each_fit_keeps_its_own_line_and_its_own_uncertainty(run):
    first, last = run(table(4, 5), "fit table.csv --json").records
    assert first == run(table(4), "fit table.csv --json").records[0]
    assert last | {"finite_D": None} == run(table(5), "fit table.csv --json").records[0]


def test_other_sizes_do_not_pass_for_an_effect_of_D(trends):
    def bent(D, sizes):
        return [{"D": D, "L": L, "energy": -1 - L**-3 + 5 * L**-4} for L in sizes]

    found = trends([*bent(2, (4, 6, 8)), *bent(3, (4, 6, 8, 10, 12)), *bent(4, (6, 8, 10, 14))])
    limit = found["energy_infinite", None]
    assert (limit["D"], limit["sizes"], limit["changes"]) == ([3, 4], [6, 8, 10], [0])
    apart = trends([*bent(3, (4, 6, 8)), *bent(4, (8, 10, 12))])["energy_infinite", None]
    assert (apart["bias"], apart["sizes"]) == (None, None)
    assert "too few sizes" in apart["reason"]


def test_unlike_results_are_not_compared(trends):
    other = {"name": "j1j2", "j2": 0.5}
    for change in ({"sector": None}, {"sector": 1}, {"model": other}, {"twist": 0.4}):
        assert trends([*table(4), *(row | change for row in table(5, sectors=[0]))]) is None
    assert ("gap", 12) not in trends([*table(4), *table(5, sectors=(0, 2))])


def test_the_text_has_each_change_and_the_bias_or_why_it_is_unknown(run):
    lines = run(table(4, 5)).out.splitlines()
    at = next(i for i, line in enumerate(lines) if line.startswith("energy_infinite"))
    assert lines[at].split()[1:4] == ["fit", "4", "-0.69937500"]
    assert lines[at + 1].split()[:2] + lines[at + 1].split()[-1:] == ["5", "-0.69960000", "4.0e-04"]
    assert lines[at + 3].endswith("unknown")
    assert "within the error bars" in lines[at + 4]
    assert max(map(len, lines)) <= 80
    assert ONE_D not in lines


def test_one_D_is_said_once_and_only_if_there_is_a_D(run):
    both = [*table(4), *(row | {"sector": None} for row in table(4, sectors=[0]))]
    assert run(both).out.splitlines().count(ONE_D) == 1
    assert ONE_D in run([*table(4), *table(5, sizes=[12])]).out
    assert "finite D" not in run([row | {"D": None} for row in table(4)]).out


def test_too_few_sizes_for_a_fit_still_show_the_change_with_D(tmp_path, capsys):
    (path := tmp_path / "table.csv").write_text(csv_text([plane(2), plane(3)]))
    assert ptmrg.cli.main(["fit", str(path)]) != 0
    out, err = capsys.readouterr()
    assert "1.1e-03" in out
    assert "only the infinite lattice" in err


def test_plot_adds_a_figure_for_several_D(run):
    line = "plot table.csv --form tower --format svg"
    usual = ["plots/tower.svg", "plots/stiffness.svg"]
    assert run(table(4), line).out.split() == usual
    assert run(table(4, 5), line).out.split() == [*usual, "plots/tower_bias.svg"]
    with pytest.raises(ptmrg.InputError, match="several D"):
        plots.bias_figure(table(4))


def test_the_figure_shades_where_the_true_value_may_lie():
    def shaded(axes):
        heights = axes.collections[-1].get_paths()[0].vertices[:, 1]
        return heights.min(), heights.max()

    energy, alpha, *_ = plots.bias_figure(table(4, 5)).axes
    assert shaded(energy) == pytest.approx((-0.7, -0.7 + 0.01 / 25))
    assert alpha.get_legend_handles_labels()[1][0].startswith("no estimate")
    assert shaded(plots.bias_figure(table(4, 5), form="tower").axes[0]) == pytest.approx(
        (0.07, 0.07 + 2 * 0.02 / 5)
    )

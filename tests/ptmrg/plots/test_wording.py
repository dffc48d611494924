"""Users' own titles and labels, the names of the files, and ticks that leave each other room."""

import io
import itertools
import json
import re

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import ptmrg
from ptmrg import plots
from ptmrg.cli import main
from ptmrg.models.model import settings_of


def rows(sizes=(4, 6, 8, 10), model=None, **more):
    model = settings_of(model or ptmrg.Heisenberg())
    return [
        {"model": model, "L": L, "D": 2, "energy": -3 - 2 / L**3, "error": 1e-6}
        | {"m_squared": 0.1 + 1 / L, "m_squared_error": 1e-5, **more}
        for L in sizes
    ]


def touching(figure):
    renderer, found = FigureCanvasAgg(figure).get_renderer(), []
    figure.draw(renderer)
    for axes in figure.axes + figure.axes[0].child_axes:
        low, high = sorted(axes.get_xlim())
        shown = [x for x in axes.get_xticklabels() if low <= x.get_position()[0] <= high]
        boxes = [(x.get_text(), x.get_window_extent(renderer).padded(1)) for x in shown]
        assert len(boxes) != 1
        found += [(a, b) for (a, x), (b, y) in itertools.combinations(boxes, 2) if x.overlaps(y)]
    return found


def fine_scan():
    fields = [3.04431, 3.04435, 3.04439]
    return [row for h in fields for row in rows(model=ptmrg.TransverseIsing(h))]


@pytest.mark.parametrize(
    "draw",
    [
        lambda: plots.energy_figure(rows([16, 24, 32, 48])),
        lambda: plots.energy_figure(rows(range(100, 1001, 100)), residuals=True),
        lambda: plots.decay_figure(rows(range(4, 65, 2))),
        lambda: plots.order_figure(rows([200, 400, 800])),
        lambda: plots.coupling_figure(fine_scan(), "m_squared"),
    ],
)
@pytest.mark.parametrize("width", [3.4, 5])
def test_the_labels_of_ticks_do_not_touch(draw, width):
    figure = draw()
    figure.set_figwidth(width)
    assert touching(figure) == []


def test_the_label_of_x_goes_below_the_residuals():
    figure = plots.relabel(plots.energy_figure(rows(), residuals=True), xlabel="x", ylabel="")
    assert [axes.get_xlabel() for axes in figure.axes] == ["", "x"]
    assert (figure.axes[0].get_ylabel(), figure.axes[0].get_title()) == ("", "Heisenberg")


def test_a_formula_is_drawn_only_on_request():
    figure = plots.relabel(plots.energy_figure(rows()), title=r"from $1 to \b $2")
    figure.savefig(io.BytesIO(), dpi=30)
    with pytest.raises(ptmrg.InputError, match=r"the formula in the label of y .* cannot be drawn"):
        plots.relabel(figure, title="kept?", ylabel=r"$\nonsense$", math=True)
    assert figure.axes[0].get_title() == r"from \$1 to \b \$2"
    assert plots.relabel(figure, title="$J_2$", math=True).axes[0].get_title() == "$J_2$"


@pytest.fixture
def plot(tmp_path, capsys):
    """The text of each figure, by the name of its file."""

    def run(records, *words):
        (tmp_path / "rows.json").write_text(json.dumps(records))
        assert main(["plot", str(tmp_path / "rows.json"), "--format", "svg", *words]) == 0
        paths = [tmp_path / line for line in capsys.readouterr().out.splitlines()]
        return {x.stem: re.findall(r"<!-- (.*?) -->", x.read_text("utf-8")) for x in paths}

    return run


def test_the_title_goes_on_every_figure_and_the_labels_on_the_first(plot):
    both, words = rows() + rows(D=3), ["--title", "Mine", "--ylabel", "height"]
    texts = plot(both, *words)
    assert [("Mine" in x, "height" in x) for x in texts.values()] == [(True, True), (True, False)]
    ((name, text),) = plot(both, *words, "--figure", "energy_bias").items()
    assert (name, "height" in text) == ("energy_bias", True)


def test_the_files_of_own_models_are_named_by_what_differs(plot):
    def model(bond, field):
        return ptmrg.CustomModel(bond={bond: -1}, site={"X": field}, rotation="none")

    records = [row for field in (-2, -3) for row in rows(model=model("Z Z", field))]
    assert [*plot(records)] == [
        "energy-custom-site.X=-2",
        "energy-custom-site.X=-3",
    ]
    terms = [ptmrg.Term("S.S", [(0, 0), end], -1) for end in [(1, 0), (0, 1), (1, 1)]]
    alike = [row for n in (2, 3) for row in rows(model=ptmrg.CustomModel(terms=terms[:n]))]
    assert [*plot(alike)] == ["energy-custom", "energy-custom-2"]


def test_a_landscape_replaces_only_that_of_the_same_request(tmp_path):
    for points in (9, 11, 9):
        words = f"landscape tfim-D3-L3 --chi 4 --points {points} --out".split()
        assert main([*words, str(tmp_path)]) == 0
    name = "landscape-L3-tfim-field3.04438-D3-chi4"
    assert {path.stem for path in tmp_path.iterdir()} == {name, f"{name}-2"}

import logging

import pytest

from ptmrg.cli import main
from ptmrg.runs.forecast import Cost
from ptmrg.runs.outlook import Outlook


@pytest.fixture
def clock(monkeypatch, caplog):
    """A list whose only entry is the time, on a machine with one thread."""
    now = [0.0]
    monkeypatch.setattr("ptmrg.runs.outlook.monotonic", lambda: now[0])
    monkeypatch.setattr("ptmrg.runs.outlook.allowed_threads", lambda: 1)
    caplog.set_level(logging.INFO, "ptmrg.runs")
    return now


@pytest.mark.parametrize(
    ("costs", "workers", "expected"),
    [
        ([Cost(20, 2**30)], 1, None),
        ([Cost(100, 2**30), Cost(500, 2**29)], 1, "10 min, and up to about 1 GiB"),
        ([Cost(10, 2**30), Cost(3600, 2**29)], 2, "60 min, and up to about 1.5 GiB"),
    ],
)
def test_what_is_said(clock, caplog, costs, workers, expected):
    Outlook(dict(enumerate(costs)), workers)
    assert caplog.messages == ([f"expect roughly {expected} of memory"] if expected else [])


def test_finished_points_correct_the_forecast(clock, caplog):
    outlook = Outlook(dict.fromkeys(range(4), Cost(60, 2**30)))
    for point in range(2):  # this machine is five times slower than was assumed
        outlook.begin(point)
        clock[0] += 300
        outlook.end(point)
        outlook.update()
    assert [message.split(",")[0] for message in caplog.messages] == [
        "expect roughly 4 min",
        "expect roughly 10 min more",
        "expect roughly 9 min more",
    ]


def test_a_point_that_outruns_its_forecast_is_never_said_to_be_done(clock, caplog):
    outlook = Outlook({"point": Cost(60, 2**30)})
    outlook.begin("point")
    for clock[0] in range(3000):
        outlook.update()
    assert 5 < len(caplog.messages) < 20 and caplog.messages[-1] == "expect roughly 20 min more"


def test_a_long_measurement_says_what_is_left_at_each_chi_and_not_at_its_end(clock, caplog):
    caplog.set_level(logging.INFO, "ptmrg.measurement")
    with Outlook({"size": Cost(600, 2**30)}).measuring("size"):
        clock[0] = 120
        logging.getLogger("ptmrg.measurement.ladder").info("chi=54")
        clock[0] = 700
    assert [text for text in caplog.messages if "more" in text] == ["expect roughly 8 min more"]


@pytest.mark.parametrize(
    ("line", "work"),
    [
        ("optimize heisenberg -L 8 -D 3", "ptmrg.runs.work.optimize_request"),
        ("measure heisenberg-D4-L8 -L 10 12 --closure ring", "ptmrg.runs.measurements.measure_at"),
        ("classical ising -L 400 --chi 64", "ptmrg.classical.measure.Reader.closed"),
    ],
)
def test_it_comes_before_the_work(line, work, capsys, monkeypatch, tmp_path):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(work, interrupt)
    assert main(line.split()) == 130
    assert "expect roughly" in capsys.readouterr().err

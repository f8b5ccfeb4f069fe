import pytest

from mmnet.cli import study_display
from mmnet.cli.progress import time_left
from mmnet.study.batch.runs import Update
from mmnet.study.batch.workers import Failure


@pytest.mark.parametrize(
    ("done", "left", "text"),
    [(0, 5, ""), (5, 0, ""), (4, 2, "about 30 s left"), (1, 600, "about 10.0 h left")],
)
def test_the_time_left_follows_the_pace_so_far(done, left, text):
    assert time_left(60, done, left) == text


def test_results_show_as_they_come_and_earlier_runs_do_not_set_the_pace(monkeypatch, capsys):
    now = [0]
    monkeypatch.setattr(study_display.time, "monotonic", lambda: now[0])
    case = {"spectrum": "shared", "policy": "closest"}
    with study_display.study_progress("toy") as show:
        for now[0], update in [
            (0, Update(6, 10)),
            (500, Update(6, 10)),
            (510, Update(7, 10, case, 1, [{"geometric_mean_gbps": 0.4444}])),
            (530, Update(8, 10, case, 2, Failure("no idea"))),
        ]:
            show(update)
    assert capsys.readouterr().err.splitlines() == [
        "toy: 6 of 10 runs",
        "[7/10] shared closest, seed 1: 0.444 Gbit/s; about 30 s left",
        "[8/10] shared closest, seed 2: failed; about 30 s left",
    ]

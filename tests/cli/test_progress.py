import os
import re
import subprocess
from contextlib import suppress

import pytest

from mmnet.cli import study_display
from mmnet.cli.progress import time_left
from mmnet.study.batch.runs import Update
from mmnet.study.batch.workers import Failure
from tests.warm import warm_python

IMPATIENT = """
import time
from mmnet.cli import main, progress
from mmnet.reference.lossless_run import LosslessRun

progress._TICK_S = progress._FIRST_DRAWN_S = progress._FIRST_LOGGED_S = 0.02
count = LosslessRun._count
LosslessRun._count = lambda *arguments: time.sleep(0.1) or count(*arguments)
main()
"""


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
    show = study_display.study_progress("toy")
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


def on_a_terminal(*arguments, folder):
    ours, theirs = os.openpty()
    command = [warm_python(), "-c", IMPATIENT, *arguments]
    environment, shown = os.environ | {"TERM": "xterm"}, b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment, cwd=folder):
        os.close(theirs)
        with suppress(OSError):  # Linux's way to say that the other end has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    return shown.decode()


def test_a_terminal_gets_a_bar_that_is_gone_before_the_results(tmp_path):
    shown = on_a_terminal("evaluate", "toy", folder=tmp_path)
    assert re.search(r"Evaluating toy: \[#+ +\] \d+%, \d+ s so far, about \d+ s left", shown)
    results = shown.rpartition("\r\x1b[K")[2]
    assert "ue10" in results
    assert "so far" not in results


def test_a_launch_shows_its_intervals_and_then_its_baselines(tmp_path):
    flags = "--intervals=100", "--pace=0.3", "--set=cloud.policy=closest", "--placement=operator"
    shown = on_a_terminal("launch", "toy", *flags, folder=tmp_path)
    assert re.search(r"toy: \[ +\] 0%.*Working out the baselines: .*100 intervals in", shown, re.S)


def test_a_log_gets_a_few_plain_lines():
    command = [warm_python(), "-c", IMPATIENT, "evaluate", "toy", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    lines = done.stderr.splitlines()
    assert any(re.fullmatch(r"Evaluating toy: \d+%, \d+ s so far.*", line) for line in lines)
    assert len(lines) < 12
    assert "\x1b" not in done.stderr

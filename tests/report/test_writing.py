import json
import re
import shutil

import pytest
from typer.testing import CliRunner

import mmnet
from mmnet.cli import app
from mmnet.errors import InputError
from mmnet.report.figures import style
from mmnet.report.writing import ReportFolder, page, write_report

# The oldest matplotlib that is allowed calls names that pyparsing has since deprecated.
pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:matplotlib.*")


def test_the_command_writes_a_self_contained_page_and_its_figures(learnt, monkeypatch):
    monkeypatch.setitem(style._SETTINGS, "pdf.fonttype", 3)  # the others take seconds to embed
    result = CliRunner().invoke(app, ["report", str(learnt), "--json"], catch_exceptions=False)
    assert "Searching for the Oracle" in result.stderr
    printed, folder = json.loads(result.stdout), learnt / "report"
    assert printed["page"] == str(folder / "report.html")
    html = (folder / "report.html").read_text("utf-8")
    assert set(re.findall(r'src(?:set)?="([^,]*)', html)) == {"data:image/svg+xml;base64"}
    linked = [str(folder / name) for name in re.findall(r'href="([^"]*)', html)]
    assert sorted(linked) == sorted(printed["figures"]) == sorted(map(str, folder.glob("*.p??")))
    names = "map-before map-after learning-curve learning-curve-wide ue-rates cost messages"
    assert {str(folder / f"{name}.png") for name in names.split()} <= set(linked)
    (run,) = printed["runs"]
    end, summary = run["at_the_end_gbps"], mmnet.open_run(learnt).summary
    assert end["plan"] == pytest.approx(mmnet.evaluate("toy", summary["plan"]).geometric_mean_gbps)
    assert end["oracle"] > 1.1 * end["closest"]
    assert run["operators"]["red"]["closest_cost"] == 5
    assert run["signalling_mbps"] == summary["signalling_mbps"]
    assert "CSI in Mbit/s: " in html


@pytest.mark.economies("figures")
def test_runs_with_one_name_are_reported_apart(fixed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for parent in "ab":
        shutil.copytree(fixed, f"{parent}/run")
    result = CliRunner().invoke(app, ["report", "a/run", "b/run", "--no-oracle"])
    assert re.findall(r"^\S+$", result.stdout, re.MULTILINE) == ["a/run", "b/run"]
    assert "Oracle" not in result.output
    assert (tmp_path / "report/map-after-2.pdf").exists()
    assert str(tmp_path) not in (tmp_path / "report/report.html").read_text("utf-8")


def test_users_text_is_escaped(make_run, run_data):
    run = run_data(make_run("<i>{run}", {"name": "<u>", "operator.0.name": '<script>"&'}))
    for runs in [run], [run, run]:
        html = page(runs, [])
        assert not re.search("<i>|<u>|<script>", html)
        assert "&lt;script&gt;&#34;&amp;" in html


def test_bad_input_is_refused_before_anything_is_written(fixed, tmp_path):
    for run_dirs, cause in ([fixed, fixed], "given twice"), ([fixed, tmp_path], "not a run folder"):
        with pytest.raises(InputError, match=cause):
            write_report(run_dirs, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_new_report_replaces_the_old_and_nothing_else(tmp_path):
    ReportFolder(tmp_path).replace({"report.html": b"1", "stale.png": b"1"})
    (tmp_path / "notes.txt").write_text("mine")
    ReportFolder(tmp_path).replace({"report.html": b"2"})
    files = {path.name: path.read_text() for path in tmp_path.glob("[!.]*")}
    assert files == {"report.html": "2", "notes.txt": "mine"}


@pytest.mark.parametrize("name", ["report.html", "edited.pdf", "cost.pdf"])
def test_a_users_file_is_never_replaced(tmp_path, name):
    ReportFolder(tmp_path).replace({"edited.pdf": b"ours"})
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}: .*--out"):
        ReportFolder(tmp_path).replace({"report.html": b"", "cost.pdf": b""})
    assert (tmp_path / name).read_text() == "mine"


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file: cannot write the report"):
        ReportFolder(tmp_path / "file")

import csv
import json
import shutil
from pathlib import Path

import pytest

from mmnet.cli.study_display import print_study
from mmnet.errors import InputError
from mmnet.plugins import Plugins
from mmnet.report.figures.study_figures import sweep_figure
from mmnet.runtime.inline import run_inline
from mmnet.study.batch.journal import JOURNAL_FILE, open_journal
from mmnet.study.sweep import SweepStudy
from mmnet.topology.reader import load_topology, with_settings
from tests.study.two_cells import two_cells

pytestmark = pytest.mark.economies("figures")

FAULT = {"fault": [{"kind": "drop", "message": "csi"}]}
NAMES = ("=1+1", "all")
# A budget of 1 cannot pay for serving two UEs.
VARY = {"fault.0.probability": [0, 0.5], "operator.*.budget": [1, 5]}


def run(out, settings=None, vary=VARY, seeds=2, **options):
    topology = two_cells(FAULT | (settings or {}), names=NAMES)
    return SweepStudy(topology, vary, seeds, **options).run(out, workers=1)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return run(tmp_path_factory.mktemp("sweep"))


@pytest.fixture
def folder(done, tmp_path):
    return shutil.copytree(done.folder, tmp_path / "copy")


def test_a_row_is_what_that_run_gives(done):
    alone = run_inline(two_cells(FAULT | {"fault.0.probability": 0.5, "run.seed": 2})).summary
    network, _, second = done.rows[-3:]
    assert (network["fault.0.probability"], network["seed"]) == (0.5, 2)
    assert network["geometric_mean_gbps"] == alone["geometric_mean_gbps"]
    assert second["sum_rate_gbps"] == alone["operators"]["red"]["sum_rate_gbps"]
    assert second["air_mbps"] == alone["signalling_mbps"]["red"]["air"] == network["air_mbps"] / 2


def test_a_point_is_held_against_strongest_nulls_as_a_run_is(capsys):
    topology = two_cells({"operator.*.budget": 250, "cloud.policy": "closest"})
    sweep = SweepStudy(topology, {"radio.bs_antennas": [8]}, seeds=1).run(workers=1)
    alone = run_inline(with_settings(topology, {"radio.bs_antennas": 8})).summary
    gain = sweep.points[0].gain_over_strongest_nulls.mean
    assert gain == pytest.approx(alone["gain_over_strongest_nulls"])
    assert gain < -0.05
    print_study(sweep)
    assert f" {100 * gain:+.1f}\n" in capsys.readouterr().out


def test_failed_points_have_a_row_with_the_cause(done):
    assert [row["operator.*.budget"] for row in done.failures] == [1] * 4
    assert "is too small" in done.failures[0]["error"]
    assert len(done.rows) == 4 + 4 * 3


def test_the_csv_keeps_numbers_exact_and_names_inert(done):
    with Path(done.folder, "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["operator"] for row in rows[-3:]] == ["(all)", "'=1+1", "all"]
    assert float(rows[-1]["weakest_rate_gbps"]) == done.rows[-1]["weakest_rate_gbps"]


def test_the_plot_shows_the_means_and_their_intervals(done):
    _, curve = sweep_figure(done).axes[0].containers
    means = [point.network["geometric_mean_gbps"] for point in done.points[1::2]]
    assert list(curve.lines[0].get_ydata()) == [mean.mean for mean in means]
    (_, low), (_, high) = curve.lines[2][0].get_segments()[0]
    assert high - low == pytest.approx(2 * means[0].margin)


def test_a_journal_cut_in_mid_line_is_continued(done, folder):
    whole = contents(folder)
    (folder / JOURNAL_FILE).write_bytes(whole[JOURNAL_FILE][:-40])
    again = run(folder)
    assert (again.resumed, again.rows) == (3, done.rows)
    assert contents(folder) == whole


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"settings": {"radio.tx_power_dbm": 30}}, "topology"),
        ({"vary": VARY | {"fault.0.probability": [0, 0.4]}}, "vary"),
        ({"settings": {"radio.csi_period_intervals": 2}}, "topology"),
        ({"settings": {"traffic.model": "files"}}, "topology"),
        ({"seeds": 1}, "seeds"),
        ({"plugins": Plugins(policy=lambda view: view.plan)}, "plugins"),
    ],
)
def test_another_sweep_leaves_the_folder_alone(folder, change, part):
    before = contents(folder)
    with pytest.raises(InputError, match=f"holds another study, which differs in: {part}"):
        run(folder, **change)
    assert contents(folder) == before


def test_each_sweep_has_its_own_default_folder():
    def default(seeds):
        return SweepStudy(two_cells(FAULT), VARY, seeds).default_folder

    assert default(2) == default(2) != default(3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(b'"format": 1', b'"format": 2', "has format 2"), (b'"rows"', b"rows", "line 2: damaged")],
)
def test_a_journal_that_cannot_be_read_is_refused(folder, old, new, cause):
    journal = folder / JOURNAL_FILE
    journal.write_bytes(journal.read_bytes().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        run(folder)


def test_a_folder_in_use_is_refused(folder):
    identity = json.loads((folder / JOURNAL_FILE).read_text().splitlines()[0])
    with open_journal(folder, identity), pytest.raises(InputError, match="still going"):
        run(folder)


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(InputError, match="not a study's folder"):
        run(tmp_path)
    assert contents(tmp_path) == {"sweep.csv": b"mine"}


def test_a_sweep_that_the_first_release_left_unfinished_goes_on(tmp_path, monkeypatch):
    """Commit 0be028c wrote this folder, and was interrupted after two of its four runs."""
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("first_release"), tmp_path / "old"))
    study = SweepStudy(load_topology("cells.toml"), {"channel.model": ["scatter", "umi"]}, seeds=2)
    _, first, _ = map(json.loads, (study.default_folder / JOURNAL_FILE).read_text().splitlines())
    result = study.run(study.default_folder, workers=1)
    assert (result.resumed, len(result.rows), result.failures) == (2, 12, [])
    assert first["rows"][0].items() <= result.rows[0].items()
    (note,) = result.notes
    assert "corrected after 1 of these runs: the clusters" in note

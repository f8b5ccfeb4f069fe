import csv
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import mmnet
from mmnet.cli import app
from mmnet.report import windows
from mmnet.report.raw_tables import RunSource, export_tables, write_tables

FILES = {"traffic.model": "files", "traffic.load_mbps": 400}
OLDER = Path(__file__).parents[1] / "formats"


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_topology_gives_the_links_and_levels_of_evaluate_and_coverage():
    links, ues = mmnet.export("toy").values()
    for ue, budget in mmnet.evaluate("toy", samples=1).link_budget.items():
        (row,) = np.flatnonzero((links["bs"] == budget.bs) & (links["ue"] == ue))
        assert links["loss_db"][row] == budget.path_loss_db
    assert links["distance_m"][0] == pytest.approx(np.hypot(80, 80))
    assert set(links["line_of_sight"]) == {None}
    assert np.median(ues["sinr_db"]) == pytest.approx(mmnet.coverage("toy")["sinr_db"][9])


def test_line_of_sight_is_the_drawn_state_or_a_direct_ray():
    assert mmnet.export("munich")["links"]["line_of_sight"].sum() == 62  # as the tracer found
    links = mmnet.export("city")["links"]
    assert links["line_of_sight"][links["distance_m"] < 18].all()
    assert links["line_of_sight"][links["distance_m"] > 200].mean() < 0.2


@pytest.mark.parametrize("piece_values", [70, 2**16])
def test_windows_hold_the_runs_rates_and_queues(make_run, monkeypatch, piece_values):
    monkeypatch.setattr(windows, "_PIECE_VALUES", piece_values)
    folder = make_run("files", FILES | {"run.intervals": 250})
    run, tables = mmnet.open_run(folder), mmnet.export(folder)
    rows = {name: column.reshape(3, 10) for name, column in tables["intervals"].items()}
    assert rows["intervals"][:, 0].tolist() == [100, 100, 50]
    means = [part.mean(axis=0) for part in np.split(run.rate_gbps, [100, 200])]
    assert rows["rate_gbps"] == pytest.approx(np.array(means), rel=1e-5)
    sinr_db = [
        np.ma.masked_invalid(part).mean(axis=0) for part in np.split(run.sinr_db, [100, 200])
    ]
    np.testing.assert_allclose(rows["sinr_db"], np.ma.stack(sinr_db).filled(np.nan), atol=1e-4)
    assert rows["queue_bits"][-1].tolist() == run.waiting_bits[-1].tolist()
    assert tables["ues"]["server"].tolist() == list(run.summary["plan"]["serving"].values())
    throughput = dict(zip(tables["ues"]["ue"], tables["ues"]["user_throughput_gbps"], strict=True))
    assert run.summary["user_throughput_gbps"].items() <= throughput.items()
    np.testing.assert_equal(mmnet.export(run), tables)


def test_the_server_is_the_one_in_force_and_an_absent_ue_has_no_row():
    def policy(view):
        serving = view.plan["serving"] | {"ue5": "bs2", "ue6": "bs4"} if view.interval else None
        return {"serving": serving} if serving else view.plan

    settings = {
        "run.intervals": 200,
        "cloud.operation_intervals": 100,
        "operator.red.ue.ue10.until_interval": 100,
        "fault": [{"kind": "partition", "operator": "red", "from_interval": 50}],
    }
    run = mmnet.run(mmnet.load_topology("toy", settings=settings), policy=policy)
    rows = mmnet.export(run)["intervals"]
    servers = {ue: rows["server"][rows["ue"] == ue].tolist() for ue in ("ue5", "ue6", "ue10")}
    assert servers == {"ue5": ["bs1", "bs2"], "ue6": ["bs3", "bs3"], "ue10": ["bs4"]}


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    risky, safe = ["=1+1", "007", "12-1", "1e5", "Mar3", "TRUE"], ["42", "ue-1", "基地局", "a,b"]
    names = {f"operator.{n // 5}.ue.{n % 5}.id": name for n, name in enumerate(risky + safe)}
    tables = mmnet.export(mmnet.load_topology("toy", settings=names), out=tmp_path)
    assert tables["ues"]["ue"].tolist() == risky + safe
    rows = read(tmp_path / "ues.csv")
    assert [row["ue"] for row in rows] == [f"'{name}" for name in risky] + safe
    assert float(rows[0]["sinr_db"]) < 0


@pytest.mark.parametrize("name", ["+1", "-1"])
def test_a_name_that_is_both_number_and_formula_gets_one_apostrophe(name, tmp_path):
    mmnet.export(mmnet.load_topology("toy", settings={"operator.0.name": name}), out=tmp_path)
    assert (tmp_path / "ues.csv").read_text().splitlines()[1].startswith(f"ue1,'{name},")


@pytest.mark.parametrize("folder", ["1/run", "model-revision-2/finished"])
def test_an_older_run_folder_gives_what_it_holds(folder, tmp_path):
    arguments = ["export", str(OLDER / folder), "--out", str(tmp_path), "--window", "1"]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    rows, stored = read(tmp_path / "intervals.csv"), np.load(OLDER / folder / "rate_gbps.npy")
    assert sum(float(row["rate_gbps"]) for row in rows) == pytest.approx(stored.sum(dtype=float))
    assert {row["sinr_db"] for row in rows} == {""}


def test_only_an_earlier_export_is_replaced(tmp_path):
    mmnet.export("toy", out=tmp_path)
    mmnet.export("munich", out=tmp_path)
    assert len(read(tmp_path / "ues.csv")) > 10
    (tmp_path / "ues.csv").write_text("id,x,y\n")
    with pytest.raises(mmnet.InputError, match=r"ues\.csv: is not a table of this export"):
        mmnet.export("toy", out=tmp_path)
    assert (tmp_path / "ues.csv").read_text() == "id,x,y\n"


def test_memory_does_not_grow_with_the_run(fixed, tmp_path):
    run, intervals = RunSource.at(fixed), 10**6
    log = run.logs[0]
    long = run._replace(
        summary=run.summary | {"intervals": intervals},
        logs=[replace(log, frame=replace(log.frame, intervals=intervals))],
        read=lambda name, start, stop: np.ones((stop - start, 10), np.float32),
    )
    tracemalloc.start()
    write_tables(tmp_path, export_tables(long, None, 2500))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(read(tmp_path / "intervals.csv")) == 4000
    assert peak_bytes < 20e6  # the rates alone are 40 MB

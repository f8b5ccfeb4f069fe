import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from mmnet.cli import app
from mmnet.cli.run_display import print_summary
from mmnet.mac.plan import Plan
from mmnet.mac.tariff import Tariff
from mmnet.plugins import Plugins
from mmnet.reference.baselines import closest_plan
from mmnet.runtime.launcher import launch
from mmnet.store.audit import audit
from mmnet.store.run_folder import open_run
from tests.runtime.harness import toy

pytestmark = pytest.mark.economies("jumps", "samples")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    topology = toy(1000, [{"kind": "drop", "message": "csi", "probability": 0.2}])
    plan = Plan.of(closest_plan(topology).serving, [(0, 5)])
    return launch(topology, out=tmp_path_factory.mktemp("run"), placement="inline", plan=plan).path


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


@pytest.mark.economies  # none, since it names the Oracle's cost
def test_an_honest_run_passes_and_its_saving_is_stated(original):
    done = CliRunner().invoke(app, ["audit", str(original), "--json"])
    result = json.loads(done.stdout)
    assert (done.exit_code, result["passed"]) == (0, True)
    assert result["peak_cost"] == {"blue": 5, "red": 105}
    assert result["all_csi_cost"] == {"blue": 1055, "red": 1055}
    assert result["reports_saved"] == pytest.approx(1 - 11 / 40)
    assert result["cost_saved"] == pytest.approx(1 - 110 / 2110)
    assert list(result["signalling_mbps"]["red"].values()) == pytest.approx([0.96, 0, 0.16])
    assert result["lost_reports"] == open_run(original).summary["csi"]["lost"] > 0
    assert result["oracle"]["mean_cost"] == {"blue": 105, "red": 105}
    assert result["oracle"]["cost_saved"] == pytest.approx(1 - 110 / 210)


def test_the_savings_are_named_and_a_known_plan_is_taken(original, save):
    plan = closest_plan(toy()).named(toy().roster)
    arguments = "audit", str(original), "--oracle-plan", str(save("plan.json", json.dumps(plan)))
    text = CliRunner().invoke(app, arguments).stdout
    assert "Full CSI needs 40,000 CSI reports: against that the run saves 72.5%" in text
    assert "The Oracle's plan needs 10,000 CSI reports: against that the run saves -10.0%" in text


def test_the_audit_says_what_became_of_the_links_on_demand(tmp_path):
    plan = Plan.of(closest_plan(toy()).serving, on_demand=[(0, 5), (0, 6)])
    launch(toy(20), out=tmp_path, placement="inline", plan=plan)
    text = CliRunner().invoke(app, ["audit", str(tmp_path)]).stdout
    assert "Of 40 reports wanted on demand, 20 were admitted and 20 deferred." in text


def in_array(name, index, value, field=None):
    def doctor(folder):
        array = np.load(folder / name)
        (array if field is None else array[field])[index] = value
        np.save(folder / name, array)

    return doctor


def in_text(name, old, new):
    def doctor(folder):
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new))

    return doctor


FOREIGN_PLAN = '[{"start": 0, "stop": 5, "plan": {"serving": {"ue1": "bs2"}}}]'


@pytest.mark.parametrize(
    ("doctor", "problem"),
    [
        (in_array("cost.npy", (777, 1), 5), "interval 777: the ledger charges red 5, but its"),
        (in_array("cost.npy", (3, 0), np.nan), "interval 3: the ledger charges blue nan"),
        (in_array("csi_reports.npy", 0, 3, "bs"), "of ue1 to bs4 was passed, though no plan asked"),
        (in_array("csi_reports.npy", 0, 1, "verdict"), "counts 0 reports as refused"),
        (in_array("csi_reports.npy", 1, 0, "ue"), "of ue1 to bs1 is booked twice"),
        (in_array("csi_reports.npy", 0, 99, "ue"), "outside its frame or network"),
        (in_array("rate_gbps.npy", (0, 0), 9), "summary.json: digest"),
        (
            in_text("topology.toml", "budget = 115", "budget = 104"),
            "red spent 105, over its budget",
        ),
        (in_text("summary.json", '"red": 105.0', '"red": 5.0'), "peak_cost of red is 5.0"),
        (
            in_text("summary.json", '"inter_operator": 0.16', '"inter_operator": 0.15'),
            "signalling_mbps of red of inter_operator is 0.15, but the records give 0.16",
        ),
        (
            in_text("frames.jsonl", '"departures": []', f'"departures": {FOREIGN_PLAN}'),
            "ue1 followed a plan of no frame",
        ),
    ],
)
def test_a_doctored_run_fails_and_the_place_is_named(doctor, problem, folder):
    doctor(folder)
    done = CliRunner().invoke(app, ["audit", str(folder)])
    assert done.exit_code == 1
    assert problem in done.stdout


def test_the_audit_does_not_rest_on_the_tariff_that_the_bus_uses(tmp_path, monkeypatch):
    price = Tariff.price
    monkeypatch.setattr(Tariff, "price", lambda *args, **keys: price(*args, **keys) / 2)
    run = launch(toy(), out=tmp_path, placement="inline")
    assert "the ledger charges blue 2.5, but its reports cost 5" in audit(run.path).problems[0]


def test_the_audit_does_not_rest_on_the_size_that_the_summary_gives_a_report(tmp_path, monkeypatch):
    monkeypatch.setattr("mmnet.mac.signalling.report_bits", lambda _: 80)
    run = launch(toy(), out=tmp_path, placement="inline")
    assert "of blue of air is 0.4, but the records give 0.8" in audit(run.path).problems[0]


def test_launch_and_audit_give_the_same_mbps_for_every_way(tmp_path, capsys):
    radio = {"radio__subbands": 2, "radio__feedback_bits": 4, "radio__csi_period_intervals": 4}
    channel = {"model": "3gpp-umi", "fading": "doppler"}
    topology = toy(40, channel=channel, radio__link_adaptation="reported", **radio)
    plan = Plan.of(closest_plan(topology).serving, [(0, 5), (1, 0)])
    run = launch(topology, out=tmp_path, placement="inline", plan=plan)
    print_summary(run)
    launched, audited = capsys.readouterr().out, CliRunner().invoke(app, ["audit", str(tmp_path)])
    said = (
        "CSI in Mbit/s: 0.48 on the air, 0.04 within operators, 0.04 between them.\n"
        "Between operators, by the UEs' operator: blue 0, red 0.04.\n"
    )
    assert audited.exit_code == 0
    assert said in launched
    assert said in audited.stdout
    failed = run.summary["operators"]["blue"]["failed_block_share"]
    assert f"Blocks that failed at the first try: blue {failed:.1%}, red " in launched


def test_prices_by_pair_and_the_bs_as_payer_are_recomputed(tmp_path):
    pair = [{"bs_operator": "blue", "ue_operator": "red", "price": 7}]
    topology = toy(penalty__pair=pair, penalty__payer="bs")
    plan = Plan.of(closest_plan(topology).serving, [(0, 5), (2, 0)])
    result = audit(launch(topology, out=tmp_path, placement="inline", plan=plan).path)
    assert (result.problems, result.peak_cost) == ([], {"blue": 12, "red": 105})


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A run with files, a CSI period, moving UEs and a handover of `ue1` at interval 50."""
    topology = toy(
        100,
        traffic={"model": "files", "load_mbps": 600, "file_mb": 1},
        scheduler={"max_streams": 2},
        mobility={"model": "straight", "step_intervals": 20, "handover_intervals": 5},
        radio__csi_period_intervals=5,
        cloud__operation_intervals=50,
    )

    def policy(view):
        return view.plan | {
            "serving": view.plan["serving"] | {"ue1": f"bs{1 + view.interval // 50}"}
        }

    folder = tmp_path_factory.mktemp("busy")
    return launch(topology, out=folder, placement="inline", plugins=Plugins(policy=policy))


def test_periods_grants_and_power_reports_are_priced_and_no_bit_is_lost(busy):
    result = audit(busy.path)
    granted = np.load(busy.path / "grants.npy")["intervals"].sum()
    assert (result.problems, result.power_reports["sent"]) == ([], 10 * 5)
    assert (result.reports, result.grants) == (granted / 5, granted / 10)
    assert sum(result.mean_cost.values()) == pytest.approx((granted / 5 + 50) / 100)
    assert result.full_csi.reports == 4 * result.reports  # an idle UE saves nothing
    assert result.bits["delivered"] == pytest.approx(busy.rate_gbps.sum() * 1e6)
    assert result.bits["waiting"] > 0


@pytest.mark.parametrize(
    ("doctor", "problem"),
    [
        (in_array("grants.npy", 0, 0, "received"), "was served, though it had no grant"),
        (in_array("grants.npy", 0, 0, "received"), "was passed, though the UE had no grant"),
        (in_array("grants.npy", slice(None), 0, "bs"), "over its limit of 2"),
        (in_array("grants.npy", slice(None), 0, "bs"), "is to a UE that no plan gave it"),
        (in_array("grants.npy", 0, 3, "start"), "begins within a period"),
        (in_array("grants.npy", slice(9), 0, "start"), "is to a UE with no data waiting"),
        (in_array("queues.npy", (1, 2), 7, "delivered_bits"), "interval 100: ue3 was offered"),
        (in_array("rate_gbps.npy", (30, 4), 9), "interval 30: ue5 got 9 Gbit/s, but its queue"),
        (in_array("power_reports.npy", 0, 2, "verdict"), "interval 0: the ledger charges blue"),
        (in_array("power_reports.npy", 0, 3, "start"), "power report of ue1 was not due"),
        (in_array("power_reports.npy", 1, 0, "ue"), "power report of ue1 is booked twice"),
        (in_text("frames.jsonl", '"handovers"', '"other"'), "ue1 changed its BS with no handover"),
    ],
)
def test_doctored_grants_queues_and_power_reports_fail(doctor, problem, busy, tmp_path):
    folder = shutil.copytree(busy.path, tmp_path / "run")
    doctor(folder)
    assert problem in "\n".join(audit(folder).problems)

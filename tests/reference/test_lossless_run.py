"""Evaluation under load, against queueing theory and against runs on the bus."""

import numpy as np
import pytest
from scipy import integrate

import mmnet
from mmnet.cloud.load.queueing import FileQueue
from mmnet.reference.baseline_rates import baseline_rates

FILES = {"traffic.model": "files"}


def toy(settings):
    return mmnet.load_topology("toy", settings=FILES | settings)


def md1_throughput(utilisation):
    """Return E[service time / sojourn time], which is the integral of the sojourn's transform."""

    def transform(s):
        return (1 - utilisation) * s * np.exp(-s) / (s + utilisation * np.expm1(-s))

    return integrate.quad(transform, 0, 50)[0]


def test_one_ue_on_one_bs_is_an_md1_queue():
    # So near its BS the UE is always at the cap of the rate map, and a file takes 20 intervals.
    rate_gbps = 0.6 * 0.2 * np.log2(1001)
    nodes = {"bs": [{"id": "b", "x_m": 0, "y_m": 0}], "ue": [{"id": "u", "x_m": 1, "y_m": 0}]}
    load = {"load_mbps": 1e3 * 0.6 * rate_gbps, "file_mb": 2.499 * rate_gbps}
    topology = mmnet.build_topology(
        {
            "radio": {"rate": "3gpp", "bs_antennas": 1, "ue_antennas": 1},
            "traffic": {"model": "files", **load},
            "scheduler": {"period_intervals": 1},
            "operator": [{"name": "one", "budget": 1, **nodes}],
        }
    )
    result = mmnet.evaluate(topology, samples=40_000)
    utilisation = result.rate_gbps["u"] / rate_gbps  # of the files that happened to come
    assert utilisation == pytest.approx(0.6, rel=0.1)
    assert result.geometric_mean_gbps == pytest.approx(
        rate_gbps * md1_throughput(utilisation), rel=0.04
    )
    assert result.operators["one"].busy_share == pytest.approx(utilisation, rel=0.01)


def test_the_clouds_queueing_formula_follows_the_md1_queue_and_rises_under_overload():
    queue, utilisation = FileQueue(1.0, 1e-9, 1e-9, 1e9), np.linspace(0.01, 0.9, 20)
    exact = [md1_throughput(one) for one in utilisation]
    assert queue.user_throughput_gbps(1.0, utilisation) == pytest.approx(exact, rel=0.02)
    rates_gbps = np.geomspace(1e-4, 10, 200)
    assert (
        np.diff(FileQueue(0.08, 1e-3, 1e-2, 20).user_throughput_gbps(rates_gbps, 0.1)) > 0
    ).all()


@pytest.mark.parametrize(
    ("settings", "scheduler"),
    [
        ({"traffic.file_mb": 2}, None),
        ({"traffic.load_mbps": 400, "scheduler.max_streams": 1}, None),
        ({"traffic.file_mb": 2}, lambda request: [request.waiting_bits.argmin()]),
        ({"traffic.model": "full-buffer", "scheduler.max_streams": 2}, None),
    ],
)
def test_evaluation_equals_a_run_of_the_same_plan(settings, scheduler):
    topology = toy(settings | {"run.intervals": 400})
    plan = mmnet.evaluate("toy", samples=1).plan | {"coordinate": [["bs1", "ue6"], ["bs2", "ue5"]]}
    result = mmnet.evaluate(topology, plan, samples=400, scheduler=scheduler)
    summary = mmnet.run(topology, plan=plan, scheduler=scheduler).summary
    assert summary["rate_gbps"] == pytest.approx(result.rate_gbps, rel=1e-5)
    assert summary["geometric_mean_gbps"] == pytest.approx(result.geometric_mean_gbps, rel=1e-5)
    for name, load in (result.operators or {}).items():
        assert {key: summary["operators"][name][key] for key in vars(load)} == pytest.approx(
            vars(load)
        )


@pytest.mark.parametrize("policy", ["closest", "strongest"])
def test_a_baseline_equals_its_run_among_moving_ues(policy):
    settings = {"run.intervals": 600, "cloud.policy": policy, "traffic.file_mb": 2}
    moving = {"channel.model": "umi", "mobility.model": "waypoint", "mobility.speed_kmh": 400}
    topology = toy(settings | moving | {"mobility.handover_intervals": 25})
    summary = mmnet.run(topology).summary
    gbps = dict(zip(topology.roster.ue.ids, baseline_rates(topology, 600)[policy], strict=True))
    assert summary["handovers"]["count"] > 0
    assert summary["user_throughput_gbps"] == pytest.approx(
        {ue: rate for ue, rate in gbps.items() if not np.isnan(rate)}, rel=1e-4
    )


@pytest.mark.parametrize(("spectrum", "reference_gbps"), [("shared", 1.56), ("exclusive", 0.96)])
def test_the_toy_agrees_with_an_independent_implementation(spectrum, reference_gbps):
    result = mmnet.evaluate(toy({"radio.spectrum": spectrum}))
    assert result.geometric_mean_gbps == pytest.approx(reference_gbps, rel=0.04)
    assert not [note for note in result.notes if "queues" in note or "period" in note]


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"traffic.load_mbps": 5000}, "grow without end"),
        ({"traffic.file_mb": 0.1}, "less than one scheduling period"),
        ({"traffic.load_mbps": 0}, "no file came"),
    ],
)
def test_a_note_says_when_user_throughput_needs_care(settings, note):
    assert note in " ".join(mmnet.evaluate(toy(settings), samples=500).notes)


def test_an_own_scheduler_needs_scheduling():
    with pytest.raises(mmnet.InputError, match=r"needs file traffic or a \[scheduler\]"):
        mmnet.evaluate("toy", scheduler=lambda request: [0])

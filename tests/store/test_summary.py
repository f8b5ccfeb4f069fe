from dataclasses import replace

import numpy as np
import pytest

import mmnet
from mmnet.cli.run_display import print_summary
from mmnet.mac.plan import Plan
from mmnet.plugins import NO_PLUGINS
from mmnet.reference.baselines import closest_plan
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch
from mmnet.store.summary import Ending, summarise
from tests.runtime.harness import Harness, Script, toy

FILES = {"traffic__model": "files", "traffic__load_mbps": 200, "traffic__file_mb": 1}


def summary_of(topology, plans, frame_intervals):
    run = Harness(topology, Script(topology, plans, frame_intervals)).run()
    return summarise(run.totals, Ending("complete", None, 1, "inline", 1), NO_PLUGINS)


def test_both_baselines_are_what_runs_of_them_give(tmp_path, capsys):
    blocked = {"link": [{"bs": "bs1", "ue": "ue5", "extra_loss_db": 30}]}
    strongest = run_inline(toy(100, cloud__policy="strongest", **blocked)).summary
    run = launch(toy(100, **blocked), out=tmp_path, placement="inline")
    ours = run.summary
    assert ours["strongest_geometric_mean_gbps"] == pytest.approx(strongest["geometric_mean_gbps"])
    assert ours["gain_over_closest"] == pytest.approx(0, abs=1e-6)
    assert ours["operators"]["blue"]["gain_over_strongest"] < -0.1
    assert ours["notes"] == []
    print_summary(run)
    assert f"{ours['gain_over_strongest']:+.1%} over strongest BS" in capsys.readouterr().out


def test_under_files_the_figures_are_user_throughputs_and_agree_with_evaluate(tmp_path):
    topology = toy(200, **FILES)
    run, expected = mmnet.run(topology, out=tmp_path), mmnet.evaluate(topology, samples=200)
    summary = run.summary
    assert summary["user_throughput_gbps"] == pytest.approx(expected.user_throughput_gbps)
    assert summary["geometric_mean_gbps"] == pytest.approx(expected.geometric_mean_gbps)
    for name, load in expected.operators.items():
        stated = {key: summary["operators"][name][key] for key in vars(load)}
        assert stated == pytest.approx(vars(load))
    assert run.waiting_bits.shape == (len(run.frames), 10)
    assert (run.rate_gbps <= run.link_rate_gbps * (1 + 1e-6)).all()
    assert run.grants["intervals"].sum() == 10 * summary["grants"]["sent"] > 0


@pytest.mark.parametrize(("interval_ms", "reversed_"), [(100, 2), (101, 0)])
def test_handovers_are_counted_and_so_are_those_undone_within_a_second(interval_ms, reversed_):
    topology = toy(40, run__interval_ms=interval_ms)
    first = closest_plan(topology)
    second = Plan.of(np.where(np.arange(10) == 0, 1, first.serving))
    summary = summary_of(topology, [first, second], 10)
    assert summary["handovers"] == {"count": 3, "reversed": reversed_}


def test_the_share_of_time_on_the_shared_band_is_by_intervals():
    topology = toy(50, radio__spectrum="adaptive")
    plans = [closest_plan(topology).on_spectrum(name) for name in ("exclusive", "shared")]
    assert summary_of(topology, plans, 20)["shared_share"] == 0.4


def test_a_ue_in_outage_counts_as_one_megabit():
    links = [{"bs": bs, "ue": "ue1", "extra_loss_db": 90} for bs in ("bs1", "bs2")]
    summary = run_inline(toy(50, radio__rate="3gpp", link=links)).summary
    rates = np.array(list(summary["rate_gbps"].values()))
    assert (rates[0], summary["outage_share"]) == (0, 0.1)
    assert summary["operators"]["blue"]["outage_share"] == 0.2
    assert summary["geometric_mean_gbps"] == pytest.approx(rates.clip(1e-3).prod() ** 0.1)


@pytest.mark.parametrize("traffic", [{}, FILES])
def test_rates_beyond_any_radio_are_warned_of_even_if_the_links_are_mostly_idle(traffic):
    assert run_inline(toy(100, **traffic | {"radio__bs_antennas": 5})).summary["warnings"] == []
    loud = toy(100, radio__spectrum="exclusive", radio__bs_antennas=256, **traffic)
    (warning,) = run_inline(loud).summary["warnings"]
    assert "more than 8 bit/s/Hz" in warning


def test_a_run_below_its_baseline_names_no_cause_since_none_was_measured():
    topology = toy(50)
    poor = replace(closest_plan(topology), serving=np.int32([1] * 5 + [2] * 5))
    summary = summary_of(topology, [poor], 25)
    assert summary["gain_over_strongest_nulls"] < 0
    assert summary["notes"] == []

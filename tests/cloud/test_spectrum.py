"""The choice between a shared band and exclusive slices."""

import numpy as np
import pytest

from mmnet.cloud.spectrum import no_operator_worse_off
from mmnet.errors import InputError
from mmnet.plugins import Plugins
from mmnet.reference.oracle import oracle_plan
from mmnet.runtime.inline import run_inline
from tests.cloud.networks import briefed, scattered, toy, worth_gbps

ADAPTIVE = {"radio__spectrum": "adaptive"}
PROBLEM = briefed(toy()).problem


def test_on_the_toy_it_moves_to_slices_through_a_trial():
    topology = toy(600, **ADAPTIVE)
    run = run_inline(topology)
    operating = [frame for frame in run.frames if frame.kind == "operation"]
    assert (operating[0].plan.spectrum, operating[-1].plan.spectrum) == ("shared", "exclusive")
    changeover = next(frame.start for frame in operating if frame.plan.spectrum == "exclusive")
    assert any(frame.promoted for frame in run.frames if frame.start <= changeover)
    assert worth_gbps(topology, run.summary["plan"]) > 0.95 * 0.878


def unequal_neighbours(**settings):
    """Sharing doubles the band of the near operator, and drowns the other's far UE."""
    near = {"bs": [{"id": "a", "x_m": 0, "y_m": 0}]}
    near["ue"] = [{"id": f"a{n}", "x_m": -10, "y_m": 5 * n} for n in range(3)]
    far = {"bs": [{"id": "b", "x_m": 300, "y_m": 0}], "ue": [{"id": "b0", "x_m": 40, "y_m": 0}]}
    operators = [{"name": "x", "budget": 3, **near}, {"name": "y", "budget": 1, **far}]
    return scattered(1, operator=operators, run__intervals=800, **ADAPTIVE, **settings)


@pytest.mark.parametrize(("guarantee", "spectrum"), [(False, "shared"), (True, "exclusive")])
def test_the_guarantee_forbids_sharing_that_pays_only_in_sum(guarantee, spectrum):
    topology = unequal_neighbours(cloud__no_operator_worse_off=guarantee)
    operating = [frame for frame in run_inline(topology).frames if frame.kind == "operation"]
    assert {frame.plan.spectrum for frame in operating} == {spectrum}
    assert oracle_plan(topology).spectrum == spectrum


def test_under_the_guarantee_it_shares_once_all_gain():
    apart = {"operator__y__ue__b0__x_m": 310, "cloud__no_operator_worse_off": True}
    run = run_inline(unequal_neighbours(**apart))
    assert (run.frames[0].plan.spectrum, run.summary["plan"]["spectrum"]) == ("exclusive", "shared")


def test_it_changes_over_when_the_load_rises():
    traffic = {"model": "files", "load_mbps": 40, "file_mb": 2}
    traffic["change"] = [{"load_mbps": 700, "from_interval": 500}]
    run = run_inline(toy(1800, traffic=traffic, **ADAPTIVE))
    light = (f for f in run.frames if f.start < 500 and f.kind == "operation")
    assert {frame.plan.spectrum for frame in light} == {"shared"}
    assert run.summary["plan"]["spectrum"] == "exclusive"


def test_an_operator_that_falls_short_gets_more_weight():
    plans = {"best in sum": (3.0, 0.9), "fair": (1.5, 1.2)}

    def search(weight):
        name = max(plans, key=lambda name: weight @ np.log(plans[name]))
        return name, np.repeat(plans[name], 5)

    assert no_operator_worse_off(PROBLEM, np.ones(10), search) == "fair"
    assert no_operator_worse_off(PROBLEM, np.full(10, 1.4), search) is None


def test_an_own_policy_may_choose_only_an_adaptive_band():
    plugins = Plugins(policy=lambda view: {**view.plan, "spectrum": "exclusive"})
    chosen = run_inline(toy(100, **ADAPTIVE), plugins=plugins)
    fixed = run_inline(toy(100, radio__spectrum="exclusive"), plugins=plugins)
    np.testing.assert_allclose(chosen.rate_gbps, fixed.rate_gbps, rtol=1e-2, atol=1e-3)
    with pytest.raises(InputError, match="asks for 'exclusive', but radio"):
        run_inline(toy(100), plugins=plugins)

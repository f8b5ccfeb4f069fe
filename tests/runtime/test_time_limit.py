import signal
from contextlib import suppress

import pytest

from mmnet.plugins import Plugins
from mmnet.runtime.clocks import TimeLimit
from mmnet.runtime.launcher import launch
from tests.runtime.harness import toy


def spin_after_a_frame(view):
    while view.interval:
        with suppress(Exception):
            sum(range(1000))
    return view.plan


@pytest.mark.parametrize("placement", ["inline", "operator"])
def test_a_cloud_that_spins_fails_the_run_with_a_cause(placement, tmp_path):
    topology = toy(100, cloud__time_limit_s=0.3, cloud__operation_intervals=50)
    plugins = Plugins(policy=spin_after_a_frame)
    summary = launch(topology, out=tmp_path, placement=placement, plugins=plugins).summary
    assert (summary["status"], summary["intervals"]) == ("failed", 50)
    assert "no progress in 0.3 s of processor time" in summary["cause"]
    assert "cloud.time_limit_s" in summary["cause"]
    assert signal.getsignal(signal.SIGVTALRM) is signal.SIG_DFL


def test_the_default_limit_is_a_minute_and_grows_with_the_network():
    assert TimeLimit.of_cloud(toy()).cpu_s == 60
    crowded = toy(operator__blue__random_ues=[{"count": 990, "radius_m": 50}])
    assert TimeLimit.of_cloud(crowded).cpu_s == 100

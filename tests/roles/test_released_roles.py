"""A role that a user copied from an earlier release still runs. `released` holds such copies."""

from dataclasses import replace

import pytest

from mmnet.bus.messages import AIR
from mmnet.bus.node_settings import NodeSettings
from mmnet.mac.plan import Plan
from mmnet.phy.transmitter import Transmitter
from tests.bus.runs import BS1, BS2, BS3, BS4, CLOSEST, FILES, MOVING, UE1, UE6, prepared, with_gap
from tests.roles.released.air import Air
from tests.roles.released.base_station import BaseStation
from tests.roles.released.user_equipment import UserEquipment

ON_DEMAND = Plan.of(CLOSEST.serving, [(BS3, UE1)], None, [(BS1, UE6), (BS2, UE6)])
PLANS = [replace(ON_DEMAND, spectrum=spectrum) for spectrum in ("shared", "exclusive")]


def with_released(kind, run):
    settings = NodeSettings.of(run.topology)
    build = {
        AIR: lambda _: Air(run.topology),
        "bs": lambda index: BaseStation(int(index), settings, Transmitter(settings.radio)),
        "ue": lambda index: UserEquipment(int(index), settings),
    }[kind]
    for address in run.roles:
        if address.startswith(kind):
            run.roles[address] = build(address.partition("/")[2])
    return run


@pytest.mark.parametrize("kind", [AIR, "bs", "ue"])
@pytest.mark.parametrize("settings", [{}, FILES | MOVING | {"radio__csi_error_db": -20}])
def test_a_released_role_gives_the_same_rates_through_on_demand_links_and_gaps(kind, settings):
    def new_run():
        run = prepared(plans=PLANS, radio__spectrum="adaptive", **settings)
        return with_gap(run, [(BS2, UE1, BS1), (BS3, UE6, BS4)], (10, 18))

    ours, theirs = new_run().run(), with_released(kind, new_run()).run()
    assert theirs.rate_gbps == pytest.approx(ours.rate_gbps, rel=1e-4)
    assert theirs.audit().passed

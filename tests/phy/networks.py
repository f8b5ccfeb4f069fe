"""Small networks with panels, for the tests of the chain."""

from mmnet.reference.baselines import baseline_plan
from mmnet.reference.downlink import Downlink
from mmnet.topology.reader import build_topology

PANELS = {
    "bs_array": {"rows": 2, "columns": 3, "element": "sector"},
    "ue_array": {"rows": 2, "columns": 4, "element": "handset", "panels": 2},
}


def masts(model="3gpp-umi", ues=3, radio=PANELS, **settings):
    """Return two operators with a tilted three-sector mast each. `__` in a key stands for a dot."""
    operators = [
        {
            "name": name,
            "budget": 1e6,
            "bs": [{"id": name, "x_m": x_m, "y_m": 0, "sectors": 3, "downtilt_deg": 9, **own}],
            "random_ues": [{"count": ues, "area_m": [-60, -90, 180, 90]}],
        }
        for name, x_m, own in (("a", 0, {}), ("b", 120, {"tx_power_dbm": 31, "boresight_deg": 40}))
    ]
    document = {"format": 1, "radio": radio, "channel": {"model": model}, "operator": operators}
    return build_topology(document, {k.replace("__", "."): v for k, v in settings.items()})


def planned(topology, policy="strongest"):
    downlink = Downlink(topology)
    return downlink, baseline_plan(downlink.channel.links, policy)

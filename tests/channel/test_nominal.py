import numpy as np
import pytest

from mmnet.channel.nominal import nominal_loss_db, nominal_power_dbm, remoteness_m
from mmnet.topology.reader import build_topology

SECTORS = {"bs_array": {"rows": 2, "columns": 2, "element": "sector"}}


def network(bs, ue, model="3gpp-umi", radio=SECTORS, seed=1):
    operator = {"name": "a", "budget": 9, "bs": bs, "ue": [{"id": "u", **ue}]}
    tables = {"run": {"seed": seed}, "radio": radio, "channel": {"model": model}}
    return build_topology({**tables, "operator": [operator]})


def test_the_nominal_power_counts_the_elements_and_the_bss_own_power():
    mast = {"id": "b", "x_m": 0, "y_m": 0, "sectors": 2, "tx_power_dbm": 30, "height_m": 10}
    topology = network([mast], {"x_m": 10, "y_m": 0, "height_m": 10})
    power_dbm = nominal_power_dbm(topology.geometry, topology.channel, topology.radio)
    assert power_dbm[:, 0] == pytest.approx([30 + 8 - 82.34, 30 - 22 - 82.34], abs=0.01)


@pytest.mark.parametrize("model", ["3gpp-umi", "3gpp-uma"])
def test_the_nominal_loss_gives_no_draw_away(model):
    bs, ue = [{"id": "b", "x_m": 0, "y_m": 0}], {"x_m": 90, "y_m": 0, "height_m": 19.5}
    indoors = [network(bs, {**ue, "indoor": True}, model, seed=seed) for seed in range(6)]
    losses_db = [nominal_loss_db(t.geometry, t.channel, t.radio) for t in indoors]
    assert np.ptp(losses_db) == 0
    outdoors = network(bs, ue, model)
    assert losses_db[0] > nominal_loss_db(outdoors.geometry, outdoors.channel, outdoors.radio) + 28


def test_closest_is_the_nearest_sites_best_facing_sector():
    bss = [
        {"id": "away", "x_m": 0.5, "y_m": 0, "boresight_deg": 180},
        {"id": "aside", "x_m": 0, "y_m": 0, "boresight_deg": 80},
        {"id": "facing, but farther", "x_m": 101, "y_m": 0, "boresight_deg": 180},
    ]
    for radio, closest in ((SECTORS, 1), ({}, 0)):
        topology = network(bss, {"x_m": 50, "y_m": 0}, radio=radio)
        assert remoteness_m(topology.geometry, topology.radio).argmin() == closest

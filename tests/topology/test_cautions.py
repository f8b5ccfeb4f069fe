import re

import pytest

import mmnet
from mmnet.topology.cautions import cautions
from mmnet.topology.reader import build_topology, load_topology, shipped_topologies


def one_link(bs=(), ue=(), **tables):
    nodes = {
        "bs": [{"id": "b", "x_m": 0, "y_m": 0, **dict(bs)}],
        "ue": [{"id": "u", "x_m": 50, "y_m": 0, **dict(ue)}],
    }
    return {"operator": [{"name": "a", "budget": 9, **nodes}], **tables}


UMI = {"model": "umi"}


@pytest.mark.parametrize("name", shipped_topologies())
def test_the_shipped_topologies_raise_no_doubt(name):
    assert cautions(load_topology(name)) == []


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (one_link(channel={"frequency_ghz": 28}), "channel.frequency_ghz: has no effect"),
        (one_link(channel=UMI | {"paths": 3}), "channel.paths: has no effect"),
        (one_link(bs={"height_m": 1}, channel=UMI), "BS heights of 3 to 50 m, not 1 m"),
        (one_link(ue={"height_m": 1}, channel=UMI), r"UE heights of 1.5 to 22.5 m, not 1 m"),
        (one_link(ue={"x_m": 20_000}, channel=UMI), "10 to 5,000 m, .* 'b' to 'u' at 20,000 m"),
        (one_link(ue={"x_m": 3}, channel=UMI), "1 shorter link,"),
        (one_link(ue={"load_mbps": 5}), "ue.u.load_mbps: has no effect unless traffic.model"),
        (one_link(mobility={"speed_kmh": 5}), "mobility.speed_kmh: has no effect"),
        (one_link(bs={"sectors": 3}, channel=UMI), "sectors jam each other"),
        (one_link(bs={"downtilt_deg": 9}, channel=UMI), "downtilt_deg: has no effect"),
        (one_link(network={"wrap_shift_m": [300, 0]}), "wrap_shift_m: has no effect"),
        (
            one_link(
                ue={"indoor": True}, channel={"model": "3gpp-umi"}, mobility={"model": "straight"}
            ),
            "an indoor UE keeps its floor",
        ),
        (one_link(radio={"csi_delay_intervals": 1}), "CSI of an earlier one is worthless"),
    ],
)
def test_a_doubtful_topology_is_loaded_with_one_warning(tables, expected, caplog):
    mmnet.build_topology(tables)
    (warning,) = caplog.messages
    assert re.search(expected, warning)


@pytest.mark.parametrize(("angles", "doubts"), [("0.5,1.6,-2.6,1.5", 1), ("0.5,92,-179.5,88", 0)])
def test_angles_in_radians_are_noticed(angles, doubts, tmp_path):
    header = "bs,ue,gain_db,aod_azimuth_deg,aod_zenith_deg,aoa_azimuth_deg,aoa_zenith_deg"
    (tmp_path / "paths.csv").write_text(f"{header}\nb,u,-90,{angles}\n")
    tables = one_link(channel={"model": "traced", "file": "paths.csv"})
    found = cautions(build_topology(tables, folder=tmp_path))
    assert ["radians" in caution for caution in found] == [True] * doubts


GPP = {"model": "3gpp-umi"}
FILES = {"model": "files"}


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (one_link(radio={"bs_array": {"rows": 2}}), "bs_array: a planar .* 'scatter'"),
        (one_link(radio={"combiner": "beam"}), "radio.combiner: 'beam' needs paths that last"),
        (one_link(channel={"fading": "doppler"}), "channel.fading: 'doppler' needs"),
        (one_link(bs={"downtilt_deg": 5}), "bs.b.downtilt_deg: a tilt needs"),
        (one_link(ue={"indoor": True}, channel=UMI), "ue.u.indoor: 'umi' has no buildings"),
        (one_link(ue={"sectors": 3}), "ue.u.sectors: unknown key"),
        (one_link(channel=GPP | {"paths": 3}), "channel.paths: does not fit"),
        (one_link(channel=GPP | {"frequency_ghz": 140}), "frequency_ghz: must be at most 100"),
        (one_link(ue={"height_m": 30}, channel=GPP), "heights of 1.5 to 22.5 m, not 30 m"),
        (
            one_link(channel=UMI, radio={"bs_antennas": 8, "bs_array": {"rows": 2}}),
            "bs_antennas: is 8, but bs_array has 2 x 1",
        ),
        (one_link(network={"wrap_around": True}), "needs one hexagonal grid"),
        (one_link(traffic=FILES | {"load_mbps": -1}), "load_mbps: must be at least 0"),
        (one_link(ue={"load_mbps": 1e6}), "load_mbps: must be at most 100,000"),
        (one_link(traffic=FILES | {"load_mbps": 1e4, "file_mb": 1e-3}), "1,250 files in each"),
        (one_link(traffic={"change": [{"load_mbps": 1, "ue": "v"}]}), "there is no UE 'v'"),
        (one_link(scheduler={"max_streams": 9}), "9 is more than a BS can send, 8"),
        (one_link(traffic=FILES, radio={"csi_period_intervals": 4}), "10 must be a multiple of"),
        (one_link(mobility={"model": "tracks"}), "mobility.file: is missing"),
        (
            one_link(channel={"model": "traced", "file": "x"}, mobility={"model": "straight"}),
            "its UEs cannot move",
        ),
        (one_link(radio={"spectrum": "adaptive"}, cloud={"roaming": True}), "needs shared spect"),
    ],
)
def test_keys_that_do_not_fit_together_are_refused(tables, expected):
    with pytest.raises(mmnet.InputError, match=expected):
        build_topology(tables)


def test_a_load_comes_from_the_last_change_or_else_the_nearest_table():
    changes = [
        {"load_mbps": 1, "operator": "red", "from_interval": 10, "until_interval": 30},
        {"load_mbps": 2, "ue": "ue6", "from_interval": 20},
    ]
    settings = {"operator.blue.load_mbps": 50, "operator.blue.ue.ue2.load_mbps": 0}
    toy = load_topology("toy", {"traffic": FILES | {"change": changes}, **settings})
    assert toy.changes == (0, 10, 20, 30)
    loads = [toy.load_mbps(change)[[0, 1, 5, 6]].tolist() for change in toy.changes]
    assert loads == [[50, 0, 100, 100], [50, 0, 1, 1], [50, 0, 2, 1], [50, 0, 2, 100]]

import json
import math
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat

import mmnet
from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.reference.disclosure import may_serve
from mmnet.topology.cautions import cautions
from mmnet.topology.writer import save_topology
from tests.full_disk import files_limited_to

TWO_BSS = ("--bs", "blue=0", "--bs", "red=node1")


def p2m(transmitter, reached, phase="45 "):
    """Six receivers; each that is reached has a direct path and a reflected one."""
    lines = ["# <Transmitter Set: Tx: 1>", "6"]
    for rx in range(1, 7):
        lines.append(f"{rx} {2 * (rx in reached)}")
        if rx in reached:
            ends = f"{transmitter} 0 6", f"{10 * rx} 5 2"
            lines += ["-79.5 2e-07 0", f"1 0 -80 {phase}2e-07 87 100 93 -80", "Tx-Rx ", *ends]
            lines += [f"2 1 -90 {phase}3e-07 95 10 96 20", "Tx-R-Rx ", ends[0], "1 1 0", ends[1]]
    return "\r\n".join(lines) + "\r\n"


@pytest.fixture
def insite(tmp_path):
    folder = tmp_path / "study area"
    folder.mkdir()
    (folder / "city.paths.t001_01.r004.p2m").write_text(p2m(1, {1, 2, 3, 4}))
    (folder / "city.paths.t001_02.r004.p2m").write_text(p2m(2, {4, 5}, phase=""))
    (folder / "city.pl.t001_01.r004.p2m").write_text("# <X>\n1 10 5 2 9 79.5\n6 60 5 2 9 250\n")
    return folder


def link(tx, rx, gains):
    angles = {"AODAZ": 10, "AODEL": 95, "AOAAZ": 190, "AOAEL": 85}
    filled = {key: [[value] * len(step) for step in gains] for key, value in angles.items()}
    return {"TX": tx, "RX": rx, "PAA_TX": 0, "PAA_RX": 0, "Gain": gains, **filled}


@pytest.fixture
def qd(tmp_path):
    folder = tmp_path / "Output"
    folder.mkdir()
    nodes = [{"Node": n, "Position": [[n, 0, 3], [n, 1, 3]]} for n in range(4)]
    links = [link(0, 2, [[-90, -99], [-91]]), link(0, 3, [[], []]), link(3, 1, [[-80], [-81]])]
    for name, records in (("NodePositions.json", nodes), ("qdOutput.json", links)):
        (folder / name).write_text("".join(json.dumps(record) + "\n" for record in records))
    return folder


def paths_of(topology, bs, ue):
    table, roster = topology.path_table, topology.roster
    rows = (table.bs == roster.bs.index[bs]) & (table.ue == roster.ue.index[ue])
    return list(
        zip(*(column[rows] for column in list(table.columns(delays=False))[2:]), strict=True)
    )


def test_insite_lists_arrival_first_with_or_without_a_phase(run_import, insite):
    _, topology = run_import("paths", *insite.iterdir())
    expected = [(-80, -80, 93, 100, 87), (-90, 20, 96, 10, 95)]
    assert paths_of(topology, "tx1", "rx4") == paths_of(topology, "tx2", "rx4") == expected
    assert topology.path_table.delay_ns[:2].tolist() == [200, 300]
    assert topology.geometry.bs.xy_m.tolist() == [[1, 0], [2, 0]]
    ue = topology.roster.ue.index["rx5"]
    assert (*topology.geometry.ue.xy_m[ue], topology.geometry.ue.height_m[ue]) == (50, 5, 2)


def test_sampled_ues_are_covered_and_follow_the_seed(run_import, insite):
    samples = []
    for seed in (0, 0, 1, 2, 3):
        flags = ("--bs", "A=2", "--bs", "B=tx1", "--ues", 2, "--seed", seed, "--force")
        report, topology = run_import("paths", insite, *flags)
        assert [(op["name"], op["ue"]) for op in report["operators"]] == [("A", 1), ("B", 1)]
        assert may_serve(Links.of(topology)).any(axis=0).all()
        samples.append(topology.roster.ue.ids)
    assert samples[0] == samples[1]
    assert len(set(samples)) > 1


def test_a_sent_power_other_than_0_dbm_must_be_given(run_import, insite):
    (insite / "city.pl.t001_01.r004.p2m").write_text("1 10 5 2 9 109.5\n")
    with pytest.raises(InputError, match=r"about 30\.0 dBm was sent"):
        run_import("paths", insite)
    _, topology = run_import("paths", insite, "--sent-dbm", 30, "--paths-per-link", 1)
    assert set(topology.path_table.gain_db) == {-110}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[: text.index("Tx-R-Rx")], "the file ends after line 9"),
        (lambda text: text.replace("-80 45", "-80 x"), "line 5: expected a path"),
        (lambda text: text + "7 0\n", "expected the end of the file after 6 receivers"),
        (lambda text: text.replace(" 93 ", " 193 "), "aod_zenith_deg = 193"),
    ],
)
def test_a_damaged_insite_file_is_refused(run_import, insite, edit, message):
    path = insite / "city.paths.t001_01.r004.p2m"
    path.write_text(edit(path.read_text()))
    with pytest.raises(InputError, match=message):
        run_import("paths", insite)


@pytest.mark.parametrize(("step", "gains"), [(0, [-90, -99]), (1, [-91])])
def test_qd_gives_one_time_step_and_links_either_way(run_import, qd, step, gains):
    _, topology = run_import("paths", qd / "qdOutput.json", *TWO_BSS, "--time-step", step)
    assert paths_of(topology, "node0", "node2") == [(gain, 10, 95, 190, 85) for gain in gains]
    assert paths_of(topology, "node1", "node3") == [(-80 - step, 190, 85, 10, 95)]
    assert paths_of(topology, "node0", "node3") == []
    assert topology.geometry.ue.xy_m.tolist() == [[2, step], [3, step]]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), r"does not say which nodes are BSs.*node0 \(3 m high\)"),
        (("--bs", "0,1"), "is not OPERATOR=NODES"),
        (("--bs", "blue=2-4"), "'4' is not among"),
        (("--bs", "blue=0", "--bs", "red=0-1"), "node0 is given to two operators"),
        ((*TWO_BSS, "--ues", 3), "only 2 receivers"),
        ((*TWO_BSS, "--max-loss-db", 85), "no UE is left for 'blue'"),
        ((*TWO_BSS, "--time-step", 2), "line 1: no time step 2"),
    ],
)
def test_an_impossible_choice_is_refused(run_import, qd, flags, message):
    with pytest.raises(InputError, match=message):
        run_import("paths", qd, *flags)


def test_qd_numbers_in_quotes_are_refused(run_import, qd):
    path = qd / "qdOutput.json"
    path.write_text(path.read_text().replace('"PAA_TX": 0', '"PAA_TX": "0"'))
    with pytest.raises(InputError, match="line 1: PAA_TX: '0' is not a number"):
        run_import("paths", qd, *TWO_BSS)


def test_a_path_table_that_exists_is_not_replaced(run_import, insite, tmp_path):
    (tmp_path / "out.paths.csv").write_text("mine")
    with pytest.raises(InputError, match=r"out\.paths\.csv: the file exists"):
        run_import("paths", insite)
    assert not (tmp_path / "out.toml").exists()


def test_a_full_disk_leaves_both_old_files(run_import, insite, tmp_path):
    run_import("paths", insite)
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    with files_limited_to(600), pytest.raises(InputError, match=r"out\.toml: cannot be written"):
        run_import("paths", insite, "--force", "--paths-per-link", 1)
    assert {path: path.read_bytes() for path in tmp_path.glob("*.*")} == before


def test_qd_as_text_has_a_block_for_each_time_step(run_import, tmp_path):
    links, nodes = tmp_path / "Output/Ns3/QdFiles", tmp_path / "Output/Visualizer/NodePositions"
    links.mkdir(parents=True)
    nodes.mkdir(parents=True)
    (nodes / "NodePositionsTrc1.csv").write_text("0,0,3\n5,0,1.5\n")
    text = "0\n2\n1e-07,2e-07\n-80,-90\n0,3.14\n95,96\n10,20\n85,84\n190,200\n"
    (links / "Tx0Rx1.txt").write_text(text)
    flags = ("--bs", "blue=0", "--time-step", 1, "--force")
    for source in (links, tmp_path / "Output"):
        _, topology = run_import("paths", source, *flags)
        expected = [(-80, 10, 95, 190, 85), (-90, 20, 96, 200, 84)]
        assert paths_of(topology, "node0", "node1") == expected
    (links / "Tx0Rx1.txt").write_text(text[:-5])
    with pytest.raises(InputError, match="line 9: expected 2 values of AOAAZ"):
        run_import("paths", links, *flags)


def test_qd_rotations_are_undone_or_the_trace_is_refused(run_import, tmp_path):
    # Node 1 lies along +x. Node 0 is turned by 90° about z, and its array by 30° about its own y,
    # which points along -x. So +x is that array's -y. Node 1 is turned by 90° about z and then by
    # 30° about its new x, which points along +y; it sees -x at azimuth 90°, 30° below its horizon.
    nodes = [
        {"Node": 0, "Position": [[0, 0, 3]], "Rotation": [[math.pi / 2, 0, 0]]},
        {"Node": 1, "Position": [[30, 0, 3]], "Rotation": [[math.pi / 2, math.pi / 6, 0]]},
    ]
    array = {"Node": 0, "PAA": 0, "Position": [[0, 0, 3]], "Orientation": [0, 0, math.pi / 6]}
    angles = {"AODAZ": [270, 0], "AODEL": [90, 90], "AOAAZ": [90, 0], "AOAEL": [120, 90]}
    record = {"TX": 0, "RX": 1, "Delay": [1e-7, 2e-7], "Gain": [-80, -90], **angles}
    for name, content in (("NodePositions", nodes), ("PAAPosition", array), ("qdOutput", record)):
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    _, topology = run_import("paths", tmp_path, "--bs", "blue=0")
    assert paths_of(topology, "node0", "node1") == [(-80, 0, 90, 180, 90), (-90, 90, 120, 90, 90)]
    del nodes[1]["Rotation"]
    (tmp_path / "NodePositions.json").write_text(json.dumps(nodes))
    with pytest.raises(InputError, match="at node1, the direct path points 90° away from node0"):
        run_import("paths", tmp_path, "--bs", "blue=0", "--force")


def deepmimo(folder, suffix, gain_db=-80):
    """Two BSs with one and with three paths to three receivers, and paths between the BSs."""
    folder.mkdir(parents=True)
    for tx, paths in enumerate((1, 3)):
        present = np.where(np.arange(paths) <= np.array([[2], [0], [-1]]), 1, np.nan)
        values = {"power": gain_db - np.arange(paths) - 0.1, "aod_az": -10, "aod_el": 95}
        arrays = {k: v * present for k, v in (values | {"aoa_az": 170, "aoa_el": 85}).items()}
        arrays |= {"tx_pos": [[tx, 0, 6]], "rx_pos": [[x, 9, 1.5] for x in range(3)]}
        for (name, array), rx_set in product(arrays.items(), (0, 1)):
            path = folder / f"{name}_t000_tx{tx:03}_r{rx_set:03}.{suffix}"
            stored = {name: np.array(array, np.float32)}
            np.savez_compressed(path, **stored) if suffix == "npz" else savemat(path, stored)
    return folder


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_deepmimo_bss_may_have_different_numbers_of_paths(run_import, tmp_path, suffix):
    folder = deepmimo(tmp_path / "city", suffix)
    _, topology = run_import("paths", folder)
    assert sorted(topology.roster.ue.ids) == ["rx0", "rx1"]
    assert paths_of(topology, "tx0", "rx0") == [(-80.1, -10, 95, 170, 85)]
    assert [path[0] for path in paths_of(topology, "tx1", "rx0")] == [-80.1, -81.1, -82.1]
    assert len(paths_of(topology, "tx1", "rx1")) == 1
    (folder / f"aoa_el_t000_tx001_r001.{suffix}").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="not a readable array of 'aoa_el'"):
        run_import("paths", folder, "--force")


def test_delays_are_kept_where_every_path_has_one(run_import, tmp_path):
    subbands = "--set", "radio.subbands=2", "--force"
    _, topology = run_import("paths", qd_text(tmp_path), "--bs", "blue=0", *subbands)
    assert topology.path_table.delay_ns.tolist() == [100, 200]
    paths = sionna_paths()
    paths.tau = np.where(paths.valid, 5e-8, -1)
    assert set(mmnet.import_sionna(paths).path_table.delay_ns) == {50}

    folder = deepmimo(tmp_path / "city", "npz")
    for tx, rays in enumerate((1, 3)):
        report, topology = run_import("paths", folder, "--force")
        assert topology.path_table.delay_ns is None
        assert "cannot have subbands" in str(report)
        np.savez(folder / f"delay_t000_tx{tx:03}_r001.npz", delay=np.full((3, rays), 2.5e-7))
    assert run_import("paths", folder, *subbands)[1].path_table.delay_ns == pytest.approx(250)


def test_deepmimo_scenes_are_time_steps(run_import, tmp_path):
    for step in range(2):
        deepmimo(tmp_path / f"city/scene_{step}", "npz", -80 - 10 * step)
    _, topology = run_import("paths", tmp_path / "city", "--time-step", 1)
    assert topology.path_table.gain_db.max() == -90.1


def test_the_traced_carrier_is_kept_or_said_to_be_unknown(run_import, tmp_path, qd, insite):
    folder = deepmimo(tmp_path / "city", "npz")
    (folder / "params.json").write_text('{"rt_params": {"frequency": 39e9}}')
    _, topology = run_import("paths", folder)
    assert (topology.channel.frequency_ghz, topology.channel.path_loss_1m_db) == (39, 64.3)
    assert cautions(topology) == []
    save_topology(topology, tmp_path / "saved.toml")
    assert mmnet.load_topology(tmp_path / "saved.toml").channel.frequency_ghz == 39
    assert (
        "no effect"
        in cautions(mmnet.load_topology(topology, settings={"channel.frequency_ghz": 73}))[0]
    )

    (folder / "params.json").write_text('{"rt_params": {"frequency": 140e9}}')
    assert "140 GHz, out of mmnet's range" in str(run_import("paths", folder, "--force")[0])
    assert "Carrier: not stated" in str(run_import("paths", insite, "--force")[0])
    assert run_import("paths", qd, *TWO_BSS, "--force")[1].channel.frequency_ghz == 60
    (tmp_path / "Input").mkdir()
    (tmp_path / "Input/paraCfgCurrent.txt").write_text("indoorSwitch\t1\ncarrierFrequency\t70e9\n")
    assert run_import("paths", qd, *TWO_BSS, "--force")[1].channel.frequency_ghz == 70


def test_a_bs_that_also_receives_is_no_ue(run_import, insite):
    # The transmitters' own set, and a set of receivers of which the first is put on a mast.
    (insite / "city.paths.t001_01.r001.p2m").write_text(p2m(1, {6}))
    (insite / "city.paths.t001_01.r005.p2m").write_text(p2m(1, {1, 2}).replace("10 5 2", "2 0 6"))
    report, topology = run_import("paths", insite, "--bs", "blue=1", "--ues", 5)
    assert set(topology.roster.ue.ids) == {"rx4-1", "rx4-2", "rx4-3", "rx4-4", "rx5-2"}
    assert report["counts"]["reached"] == 5


def qd_text(folder, count=2, padding=""):
    links = folder / "Output/Ns3/QdFiles"
    links.mkdir(parents=True)
    (links / "NodesPosition.csv").write_text("0,0,3\n5,0,1.5\n")
    lines = "1e-07,2e-07", "-80,-90", "0,3.14", "95,96", "10,20", "85,84", "190,200"
    (links / "Tx0Rx1.txt").write_text(f"{count}\n" + "".join(f"{n}{padding}\n" for n in lines))
    return folder / "Output"


@pytest.mark.parametrize(("count", "padding"), [(3, ",NaN"), (2, ",nan,nan"), (3, ",-Inf")])
def test_qd_padding_is_no_path(run_import, tmp_path, count, padding):
    _, topology = run_import("paths", qd_text(tmp_path, count, padding), "--bs", "blue=0")
    assert topology.path_table.gain_db.tolist() == [-80, -90]


def test_qd_padding_in_json_is_null_and_never_in_a_real_path(run_import, qd):
    record = link(0, 2, [[-90, None, math.nan]])
    (qd / "qdOutput.json").write_text(json.dumps(record))
    assert run_import("paths", qd, "--bs", "blue=0")[1].path_table.gain_db.tolist() == [-90]
    (qd / "qdOutput.json").write_text(json.dumps(record | {"AOAEL": [[None, 85, 85]]}))
    with pytest.raises(InputError, match="line 1: a path has a gain, but not all four angles"):
        run_import("paths", qd, "--bs", "blue=0", "--force")


@pytest.mark.parametrize("other", ["TriangList", "Ns3/Earlier"])
def test_qd_files_of_the_same_name_in_other_folders_are_no_links(run_import, tmp_path, other):
    output = qd_text(tmp_path)
    (output / other).mkdir()
    (output / other / "Tx0Rx1.txt").write_text("7\n\n3,4\n")
    assert run_import("paths", output, "--bs", "blue=0")[0]["counts"]["paths"] == 2


def sionna_paths(elements=1, pattern="v_iso_pattern"):
    """Two transmitters and three receivers, of which the last has no path."""
    shape = (3, elements, 2, elements, 2)
    valid = np.ones(shape, bool)
    valid[2], valid[0, :, 0, :, 1] = False, False
    angles = {"phi_t": 0.5, "theta_t": 1.6, "phi_r": -2.0, "theta_r": 1.5}
    tensors = {name: np.full(shape, value) for name, value in angles.items()} | {"valid": valid}
    element = SimpleNamespace(v_pattern=SimpleNamespace(__name__=pattern))
    return SimpleNamespace(
        a=(np.full(shape, 6e-5), np.full(shape, 8e-5)),
        sources=np.repeat([[0, 50], [0, 0], [10, 8]], elements, axis=1),
        targets=np.repeat([[5, 15, 25], [9, 9, 9], [1.5, 1.5, 1.5]], elements, axis=1),
        tx_array=SimpleNamespace(antenna_pattern=element),
        **{key: value[:, 0, :, 0] if elements == 1 else value for key, value in tensors.items()},
    )


@pytest.mark.parametrize("elements", [1, 2])
def test_sionna_paths_give_a_topology(elements, tmp_path):
    topology = mmnet.import_sionna(sionna_paths(elements), settings={"radio.bs_antennas": 4})
    assert topology.geometry.bs.height_m.tolist() == [10, 8]
    assert sorted(topology.roster.ue.ids) == ["rx0", "rx1"]
    assert paths_of(topology, "tx0", "rx0") == [(-80, 28.6479, 91.6732, -114.5916, 85.9437)]
    assert len(paths_of(mmnet.load_topology(topology, settings={"run.seed": 2}), "tx1", "rx0")) == 2
    owners = {"bs": {"a": [1]}, "ue": {"a": np.arange(3)}}
    mmnet.import_sionna(sionna_paths(elements), **owners, out=tmp_path / "a.toml")
    roster = mmnet.load_topology(tmp_path / "a.toml").roster
    assert (roster.bs.ids, roster.ue.ids) == (("tx1",), ("rx0", "rx1", "rx2"))


@pytest.mark.parametrize(
    "coupling",  # the amplitude between each polarisation of the UE and each of the BS
    [[[0, 1], [1, 0]], [[1, 0], [0, 1]], [[0.6, 0.8], [0.8, -0.6]], [[0, 1]], [[0.6], [0.8]]],
)
def test_sionna_gains_do_not_depend_on_the_polarisations(coupling):
    paths, (at_rx, at_tx) = sionna_paths(), np.shape(coupling)
    by_antenna = np.kron(coupling, np.ones((3, 2)))[:, None, :, None]  # three and two elements
    paths.a = tuple(part * by_antenna for part in paths.a)
    paths.tx_array.antenna_pattern.patterns = [None] * at_tx
    paths.rx_array = SimpleNamespace(antenna_pattern=SimpleNamespace(patterns=[None] * at_rx))
    paths._frequency = np.float32([73e9])
    topology = mmnet.import_sionna(paths)
    assert set(topology.path_table.gain_db) == {-80}
    assert topology.channel.frequency_ghz == 73


@pytest.mark.parametrize(
    ("paths", "owners", "message"),
    [
        ("paths.pkl", {}, "must be what the PathSolver"),
        (sionna_paths(pattern="v_tr38901_pattern"), {}, "tx_array is directional"),
        (sionna_paths(), {"bs": {"a": [2]}}, "the indices run from 0 to 1"),
        (sionna_paths(), {"bs": {"a": 0}}, "a list of indices"),
        (sionna_paths(), {"ue": {"blue": [0], "red": [0]}}, "rx0 is given to two operators"),
    ],
)
def test_what_sionna_cannot_have_given_is_refused(paths, owners, message):
    with pytest.raises(InputError, match=message):
        mmnet.import_sionna(paths, **owners)

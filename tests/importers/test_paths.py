import json

import pytest

from mmnet.channel.links import Links
from mmnet.errors import InputError
from mmnet.reference.disclosure import may_serve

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
    return list(zip(*(column[rows] for column in list(vars(table).values())[2:]), strict=True))


def test_insite_lists_arrival_first_with_or_without_a_phase(run_import, insite):
    _, topology = run_import("paths", *insite.iterdir())
    expected = [(-80, -80, 93, 100, 87), (-90, 20, 96, 10, 95)]
    assert paths_of(topology, "tx1", "rx4") == paths_of(topology, "tx2", "rx4") == expected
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

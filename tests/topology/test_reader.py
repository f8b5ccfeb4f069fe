import pickle
import subprocess
import sys

import pytest

from mmnet.errors import InputError
from mmnet.topology.reader import build_topology, load_topology, shipped_topologies, with_settings
from mmnet.topology.writer import topology_document

SMALLEST = """
[[operator]]
name = "Télé"
budget = 10
bs = [{ id = "b", x_m = 0, y_m = 0 }]
ue = [{ id = "u", x_m = 3, y_m = 4 }]
"""
DROP = {"kind": "drop", "message": "csi"}
LINK = {"bs": "bs1", "ue": "ue6", "extra_loss_db": 3}
PAIR = {"bs_operator": "red", "ue_operator": "blue", "price": 3}
AREA = {"count": 1, "area_m": [0, 0, 1, 1]}


@pytest.mark.parametrize("name", shipped_topologies())
def test_a_shipped_topology_loads_by_name_from_any_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).mkdir()
    assert load_topology(name).name == name


def test_a_file_gives_its_name_and_takes_defaults(save):
    topology = load_topology(save("yard.toml", SMALLEST))
    assert (topology.name, topology.radio.bs_antennas) == ("yard", 8)
    assert topology.geometry.distance_m.tolist() == [[5]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_may_be_saved_on_windows(save, encoding):
    path = save("yard.toml", SMALLEST.replace("\n", "\r\n").encode(encoding))
    assert load_topology(path).roster.operators == ("Télé",)


def test_building_leaves_the_callers_tables_alone():
    document = topology_document(load_topology("toy"))
    build_topology(document, {"operator.*.budget": 1, "operator.red.bs.0": None})
    assert document == topology_document(load_topology("toy"))


def test_a_pickled_topology_takes_settings_with_no_file(save):
    save(
        "p.csv",
        "bs,ue,gain_db,aod_azimuth_deg,aod_zenith_deg,aoa_azimuth_deg,aoa_zenith_deg\nb,u,-90,0,90,0,90",
    )
    path = save("t.toml", '[channel]\nmodel = "traced"\nfile = "p.csv"\n' + SMALLEST)
    topology = pickle.loads(pickle.dumps(load_topology(path)))
    path.with_name("p.csv").unlink()
    ues = [{"id": "first", "x_m": 1, "y_m": 1}, {"id": "u", "x_m": 3, "y_m": 4}]
    assert with_settings(topology, {"operator.0.ue": ues}).path_table.ue.tolist() == [1]
    with pytest.raises(InputError, match="paths of 'u', which is gone"):
        with_settings(topology, {"operator.0.ue": ues[:1]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[radio]\nbs_antenas = 4", "radio.bs_antenas: unknown key; did you mean 'bs_antennas'?"),
        ("[radio]\nbandwidth = 4", "did you mean 'bandwidth_mhz'?"),
        ("[Radio]", "did you mean 'radio'?"),
        ("[radio]\nroaming = true", "radio.roaming: unknown key; it belongs in [cloud]"),
        ("[link]\nbs = 'b'", "link: must be a list of tables; write [[link]]"),
        ("format = 2\nnew_key = 1", "has format 2, and this version of mmnet reads up to format 1"),
        ("format = true", "format: must be 1"),
        ("[run]\ninterval_ms = 1,5", "line 2: not valid TOML"),
        ("[run]\ninterval_ms = nan", "run.interval_ms: must be a finite number"),
        ("[channel]\nfile = 'p.csv'", "channel.model: is missing"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_place(save, text, message):
    path = save("bad.toml", text + SMALLEST)
    with pytest.raises(InputError) as error:
        load_topology(path)
    assert str(error.value).startswith(str(path))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radio.bs_antennas": True}, "radio.bs_antennas: must be a whole number, not true"),
        ({"radio.bs_antennas": 1.5}, "must be a whole number, not 1.5"),
        ({"radio.bs_antennas": "8"}, "must be a whole number, not '8'"),
        ({"cloud.roaming": 1}, "cloud.roaming: must be true or false"),
        ({"operator.red.budget": True}, "operator.red.budget: must be a number"),
        ({"operator.red.budget": None}, "operator.red.budget: is missing"),
        ({"channel.model": "UMi"}, "did you mean 'umi'?"),
        ({"operator.red.ue.ue7.id": "a\x1b[2J"}, "must have no control character"),
        ({"operator.red.ue.ue7.id": "bs1"}, "duplicate id; 'bs1' is already a BS of 'blue'"),
        ({"operator.red.ue.ue7.id": "air"}, "reserved"),
        ({"operator.red.name": "blue"}, "operator.blue: 2 operators have this name"),
        ({"operator": []}, "operator: must have at least 1 entry"),
        ({"operator.*.ue": []}, "no operator has a UE"),
        ({"operator.*.bs": []}, "no operator has a BS"),
        ({"radio.rf_chains": 9}, "radio.rf_chains: 9 is more than bs_antennas"),
        ({"channel.model": "nyu", "channel.frequency_ghz": 39}, "28 or 73 GHz, not 39"),
        ({"channel.model": "traced"}, "channel.file: is missing"),
        ({"cloud.roaming": True, "radio.spectrum": "exclusive"}, "needs shared spectrum"),
        ({"cloud.roaming": True, "cloud.policy": "distributed"}, "needs a joint plan"),
        ({"link": [LINK | {"ue": "ue66"}]}, "link.0.ue: there is no UE 'ue66'; did you mean 'ue6'"),
        ({"link": [LINK | {"from_interval": 5, "until_interval": 5}]}, "must be after"),
        ({"penalty.pair": [PAIR | {"ue_operator": "green"}]}, "there is no operator 'green'"),
        ({"penalty.pair": [PAIR, PAIR]}, "penalty.pair.1: an earlier entry"),
        ({"fault": [{"kind": "delay"}]}, "fault.0.message: is missing"),
        ({"fault": [{"kind": "partition"}]}, "fault.0.operator: is missing"),
        ({"fault": [{"kind": "crash"}]}, "fault.0.node: is missing"),
        ({"fault": [{"kind": "crash", "node": "air"}]}, "there is no BS or UE 'air'"),
        ({"fault": [{"kind": "crash", "node": "bs1", "probability": 0.5}]}, "has no meaning"),
        ({"fault": [DROP | {"delay_intervals": 2}]}, "fault.0.delay_intervals: has no meaning"),
        ({"fault": [DROP | {"node": "ue1", "operator": "red"}]}, "is not a node of 'red'"),
        ({"operator.red.random_ues": [{"count": 1}]}, "give either area_m or radius_m"),
        ({"operator.red.random_ues": [AREA | {"area_m": [1, 0, 0, 1]}]}, "x_min"),
        ({"operator.red.random_ues": [AREA | {"count": 10**12}]}, "above the limit of 20,000"),
        ({"radio.bs_antennas": 10**6}, "must be at most 1,024"),
        (
            {
                "operator.red.random_ues": [AREA | {"count": 19_900}],
                "operator.red.bs.bs3.sectors": 2,
                "channel.paths": 256,
            },
            "above the limit of 20,000,000; cut long links with channel.range_m",
        ),
    ],
)
def test_an_impossible_network_is_refused_with_the_key_and_the_cause(settings, message):
    with pytest.raises(InputError, match=r"^toy: ") as error:
        load_topology("toy", settings)
    assert message in str(error.value)


def test_the_cloud_can_crash():
    fault = {"kind": "crash", "node": "cloud", "from_interval": 5, "until_interval": 9}
    assert load_topology("toy", {"fault": [fault]}).faults[0].holds_at(8)


def test_a_missing_topology_suggests_a_shipped_one():
    with pytest.raises(InputError, match=r"no such file.*did you mean 'munich'"):
        load_topology("munic")


def test_reading_a_topology_imports_nothing_heavy():
    script = (
        "import sys; from mmnet.topology.reader import load_topology; load_topology('munich');"
        "print(sorted({'scipy', 'torch', 'openpyxl', 'pyproj', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"

import pytest

from mmnet.errors import InputError
from mmnet.topology.reader import load_topology
from mmnet.topology.writer import save_topology
from tests.importers.lists import CLEAN, EXPECTED_M, geojson, listing, projected

MODEL = """
run = { interval_ms = 0.5 }
radio = { tx_power_dbm = 33, bs_array = { rows = 2, columns = 2, element = "sector" } }
channel = { model = "3gpp-umi", frequency_ghz = 39 }
network = { wrap_around = true }
scheduler = { policy = "round-robin", period_intervals = 5 }
traffic = { model = "files", file_mb = 2, change = [{ load_mbps = 1, operator = "one" }] }

[[operator]]
name = "one"
budget = 1000
load_mbps = 40
grid = { sites = 1, spacing_m = 200, height_m = 15, sectors = 3, downtilt_deg = 8 }
random_ues = [{ count = 3, min_distance_m = 10 }]
"""
MASTS = "operator,lat,lon,height,azimuth\nA,48.873,2.332,,\nB,48.872,2.334,80,180"


@pytest.mark.parametrize("resolved", [False, True])
def test_like_takes_the_radio_the_sectors_and_the_traffic(sites, save, resolved):
    path = save("model.toml", MODEL)
    model = load_topology(path)
    if resolved:
        save_topology(model, path)
    report, topology = sites(MASTS, "--like", path)
    for section in ("radio", "channel", "scheduler"):
        assert getattr(topology, section).model_dump() == getattr(model, section).model_dump()
    assert (topology.traffic.file_mb, topology.run.interval_ms) == (2, 0.5)
    assert set(topology.load_mbps(0)) == {40}
    assert not topology.network.wrap_around
    bss = [bs for operator in topology.operators for bs in operator.bs]
    assert [(bs.id, bs.boresight_deg, bs.downtilt_deg, bs.height_m) for bs in bss] == [
        ("bs1-1", 30, 8, 15),
        ("bs1-2", 150, 8, 15),
        ("bs1-3", 270, 8, 15),
        ("bs2", -90, 8, 50),
    ]
    assert [operator["ue"] for operator in report["operators"]] == [9, 3]
    assert "moved to the nearer end: 1 (first 'bs2', from 80 m)" in str(report["notes"])


def test_a_height_that_the_model_only_warns_of_is_kept(sites):
    report, topology = sites(MASTS)
    assert topology.geometry.bs.height_m.tolist() == [10, 80]
    assert "holds for BS heights of 3 to 50 m, not 80 m" in str(report["notes"])


def test_a_traced_topology_is_no_model(sites):
    with pytest.raises(InputError, match="only between its own nodes"):
        sites(CLEAN, "--like", "munich")


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (listing("Betreiber;Breite;Länge", "{};{};{}").upper(), ()),
        (geojson(), ()),
        (listing("a,b", "{2},{1}"), ()),
        (CLEAN, ("--crs", "EPSG:2154")),
        (listing("operator,Y,X", "{},{},{}", projected("EPSG:2154")), ("--crs", "EPSG:2154")),
    ],
    ids=range(5),
)
def test_ues_come_in_any_form_that_sites_have(sites, save, content, flags):
    masts = listing("operator,Y,X", "{},{},{}", projected("EPSG:2154")) if flags else CLEAN
    report, topology = sites(masts, "--ues", save("ues", content), *flags)
    assert topology.geometry.ue.xy_m.tolist() == EXPECTED_M
    assert topology.roster.ue.operator.tolist() == [0, 1]
    assert report["skipped"][-1]["reason"] == "UE list: outside the window"


def test_ues_keep_their_ids_and_heights_so_that_tracks_in_degrees_fit(sites, save):
    ues = "id,operator,lat,lon,height\nann,Acme,48.87,2.332,4\nbob,Other,48.872,2.332,"
    tracks = save("tracks.csv", "id,time_s,lat,lon\nann,0,48.873,2.332\nann,60,48.872,2.334")
    settings = ("--set", "mobility.model=tracks", "--set", f"mobility.file={tracks.name}")
    report, topology = sites(CLEAN, "--ues", save("ues.csv", ues), *settings)
    assert [(ue.id, ue.height_m) for ue in topology.operators[0].ue] == [("ann", 4)]
    assert topology.tracks["ann"].xy_m.round(1).tolist() == EXPECTED_M
    assert report["skipped"][-1]["reason"] == "UE list: its operator has no BS"
    assert "out of coverage" not in str(report["notes"])


def test_a_crowd_of_ues_gets_a_scheduler_and_not_more_antennas(sites, save):
    crowd = [("Acme", 48.8725, 2.331 + number / 1e5) for number in range(20)]
    _, topology = sites(CLEAN, "--ues", save("ues", listing("operator,lat,lon", "{},{},{}", crowd)))
    assert topology.radio.bs_antennas == 16
    assert topology.scheduler is not None


def test_listed_ues_with_panels_face_different_ways(sites, save):
    _, topology = sites(CLEAN, "--ues", save("ues", CLEAN), "--like", "city")
    assert len({ue.boresight_deg for op in topology.operators for ue in op.ue}) == 2


def test_ues_of_no_known_operator_are_refused(sites, save):
    with pytest.raises(InputError, match="the first is of 'Acne'; did you mean 'Acme'"):
        sites(CLEAN, "--ues", save("ues", "operator,lat,lon\nAcne,48.872,2.332"))


@pytest.mark.parametrize(
    "flags",
    [
        ("--holding", "a=400", "--holding", "B = 200"),
        ("--holding", "A=400", "--holding", "B=200", "--like", "metro"),
        ("--set", "operator.A.bandwidth_mhz=400", "--set", "operator.B.bandwidth_mhz=200"),
    ],
)
def test_holdings_add_up_to_the_band(sites, flags):
    _, topology = sites(MASTS, *flags)
    assert topology.band.holding_hz == (400e6, 200e6)
    assert topology.radio.bandwidth_mhz == 600


@pytest.mark.parametrize(
    ("holdings", "message"),
    [
        (["A=400"], "'B' has none"),
        (["A=400", "a=100", "B=1"], "'A' is given twice"),
        (["A=400", "C=100"], "C=100: no such operator"),
        *(([text], "is not NAME=MHZ") for text in ("400", "A=wide", "A=-1", "A=nan")),
    ],
)
def test_impossible_holdings_are_refused(sites, holdings, message):
    with pytest.raises(InputError, match=message):
        sites(MASTS, *(f"--holding={holding}" for holding in holdings))


def test_like_takes_the_band_but_not_the_terms_of_other_operators(sites, save):
    model = MODEL.replace("tx_power_dbm", 'pools = [["one"]], tx_power_dbm') + "bandwidth_mhz = 800"
    _, topology = sites(MASTS, "--like", save("model.toml", model))
    assert topology.band.bandwidth_hz.tolist() == [800e6, 800e6]

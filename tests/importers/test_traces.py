"""`import sites --ues` with a trace."""

import gzip

import numpy as np
import pyproj
import pytest

from mmnet.errors import InputError
from tests.importers.lists import CLEAN

ORIGIN = ("--ues-origin", "48.872,2.332")
SEVEN = 25_200
# By id, the seconds after seven o'clock in which a car is listed, and its x in the first of them.
CARS = {"early": (range(4), 0), "late": (range(6, 11), 50), "far": (range(3), 900)}


def samples(cars=CARS):
    return [
        (SEVEN + second, name, x_m + 10 * (second - seconds[0]), 20)
        for name, (seconds, x_m) in cars.items()
        for second in seconds
    ]


def in_degrees(rows):
    plane = pyproj.Proj(proj="aeqd", lat_0=48.872, lon_0=2.332, datum="WGS84")
    return [(time, name, *np.round(plane(x, y, inverse=True), 7)) for time, name, x, y in rows]


def xml(rows):
    steps = dict.fromkeys(range(SEVEN - 1, SEVEN + 12), "")
    for time, name, x, y in rows:
        steps[time] += f'<vehicle id="{name}" x="{x}" y="{y}"/>\n'
    listed = "".join(f'<timestep time="{t}">{cars}</timestep>\n' for t, cars in steps.items())
    return f"<fcd-export>{listed}</fcd-export>"


def table(rows, header="time_s,id,lon,lat"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def gpx(rows):
    tracks = {}
    for time, name, lon, lat in rows:
        date = f"<time>2026-05-04T07:00:{time - SEVEN:02}Z</time>"
        tracks.setdefault(name, []).append(f'<trkpt lat="{lat}" lon="{lon}">{date}</trkpt>')
    inner = (f"<trk><name>{n}</name><trkseg>{''.join(p)}</trkseg></trk>" for n, p in tracks.items())
    return f"<gpx>{''.join(inner)}</gpx>"


@pytest.fixture
def trace(sites, save):
    return lambda content, *flags: sites(CLEAN, "--ues", save("trace", content), "--force", *flags)


def stays(topology):
    ues = topology.roster.ue
    return [(ues.ids[ue], first, until) for ue, first, until in ues.stays.tolist()]


SUMO_HEADER = "timestep_time,vehicle_id,vehicle_x,vehicle_y"


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (xml(samples()), ORIGIN),
        (gzip.compress(xml(samples()).encode()), ORIGIN),
        (xml(in_degrees(samples())), ()),
        (table(samples(), SUMO_HEADER), ORIGIN),
        (table(in_degrees(samples()), SUMO_HEADER), ()),
        (table(samples(), "time_s,id,x_m,y_m"), ORIGIN),
        (table(in_degrees(samples())), ()),
        (gpx(in_degrees(samples())), ()),
    ],
    ids=range(8),
)
def test_every_form_of_a_trace_gives_the_same_ues(trace, content, flags):
    report, topology = trace(content, *flags)
    assert stays(topology) == [("early", 0, 3000), ("late", 6000, 10_000)]
    assert topology.roster.ue.operator.tolist() == [0, 1]
    assert topology.run.intervals == 10_000
    np.testing.assert_allclose(topology.geometry_at(7500).ue.xy_m[1], (65, 20), atol=0.02)
    assert report["skipped"][-1]["reason"] == "trace: movers outside the window"
    assert "Caution" not in str(report["notes"])


def test_metres_are_placed_by_their_origin_or_by_the_sites_system(trace, sites, save):
    _, topology = trace(xml(samples()), "--ues-origin", "48.873,2.332")
    np.testing.assert_allclose(topology.geometry.ue.xy_m[0], (0, 131.2), atol=0.1)
    to_lambert = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:2154", always_xy=True).transform
    rows = [(time, name, *to_lambert(*place)) for time, name, *place in in_degrees(samples())]
    masts = "operator,X,Y\nAcme,{},{}".format(*to_lambert(2.332, 48.873))
    _, topology = sites(masts, "--ues", save("trace", xml(rows)), "--crs", "EPSG:2154", "--force")
    np.testing.assert_allclose(topology.geometry.ue.xy_m[0], (0, 20), atol=0.1)


@pytest.mark.parametrize(
    ("form", "start"),
    [(xml, "25201.5"), (xml, "07:00:01.5"), (gpx, "07:00:01.5"), (gpx, "2026-05-04T07:00:01.5Z")],
)
def test_flags_choose_the_span_of_time(trace, form, start):
    _, topology = trace(form(in_degrees(samples())), "--start", start, "--duration-s", 4)
    assert (stays(topology), topology.run.intervals) == ([("early", 0, 1500)], 1500)
    np.testing.assert_allclose(topology.geometry.ue.xy_m, [(15, 20)], atol=0.02)


def test_a_mover_is_absent_while_it_is_outside_the_window(trace):
    x_m = (280, 290, 310, 310, 290, 280)
    _, topology = trace(xml([(SEVEN + k, "car", x, 0) for k, x in enumerate(x_m)]), *ORIGIN)
    assert stays(topology) == [("car", 0, 1000), ("car", 4000, 5000)]


def test_a_share_keeps_the_movers_of_a_smaller_one_and_a_crowd_gets_a_scheduler(trace):
    crowd = xml(samples({f"car{k}": (range(2), k) for k in range(40)}))
    few, half, everyone = (trace(crowd, *ORIGIN, "--share", share)[1] for share in (0.1, 0.5, 1))
    assert [len(topology.roster.ue) for topology in (few, half, everyone)] == [4, 20, 40]
    assert set(few.roster.ue.ids) < set(half.roster.ue.ids)
    assert (half.scheduler, everyone.scheduler.policy) == (None, "proportional-fair")


def test_a_table_may_name_the_operators_and_unfit_ids_are_replaced(trace):
    rows = [(*row, "télé") for row in in_degrees(samples({"bus": (range(2), 0)}))]
    _, topology = trace(table(rows, "time_s,id,lon,lat,operator"))
    assert [len(operator.ue) for operator in topology.operators] == [0, 1]
    assert list(topology.tracks) == ["ue1"]


def test_a_list_with_times_and_no_repeated_id_stays_a_list(trace):
    _, topology = trace(table([("noon", "ann", 2.332, 48.872), ("noon", "bob", 2.333, 48.872)]))
    assert (topology.roster.ue.ids, topology.moving) == (("ann", "bob"), False)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (xml(samples()), (), "in metres, so say where their origin .* --ues-origin LAT,LON"),
        (xml(samples()), ("--ues-origin", "north"), "--ues-origin: .* give LAT,LON"),
        (xml(samples()), ("--ues-origin", "49,2"), "no row is left: 12 rows: movers outside the"),
        (xml(in_degrees(samples())), ORIGIN, "--ues-origin: is for metres"),
        (xml(samples()), (*ORIGIN, "--start", "08:00"), "runs from 25200 s to 25210 s"),
        (xml(samples()), (*ORIGIN, "--start", "dawn"), "--start: 'dawn' is not seconds"),
        (xml(samples()), (*ORIGIN, "--share", "0"), "--share: must be above 0"),
        (xml(samples()), (*ORIGIN, "--duration-s", "nan"), "--duration-s: must be above 0"),
        (table([(0, "a", 2, 148), (1, "a", 2, 148)]), (), "line 2: this is no place on the Earth"),
        (CLEAN, ("--share", "0.5"), "need a trace of moving UEs, but .* is a list"),
    ],
    ids=range(10),
)
def test_what_cannot_be_imported_is_refused_and_nothing_is_written(
    trace, tmp_path, content, flags, message
):
    with pytest.raises(InputError, match=message):
        trace(content, *flags)
    assert not list(tmp_path.glob("out*"))

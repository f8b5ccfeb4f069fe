import numpy as np
import pyproj
import pytest

from mmnet.importers.sites.coordinates import parse_coordinate, parse_pair
from mmnet.topology.projection import MAX_RADIUS_M, east_north_m


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("48,872", 48.872),
        ("48.872°", 48.872),
        ("48.872 S", -48.872),
        ("48°52'19.2\"N", 48.872),
        ("48° 52\u2032 19,2\u2033 W", -48.872),
        ("N 48 52 19.2", 48.872),
        ("48:52:19.2", 48.872),
        ("48-52-19.2N", 48.872),
        ("48°52.32'", 48.872),
        ("-0°30'", -0.5),
        ("48N52'19.2\"", 48.872),
        ("48W5219,2", -48.872),
        ("48°N 52.32'", 48.872),
        ("485219.2N", 48.872),
        ("W0485219.2", -48.872),
        ("4852.32,S", -48.872),
        ("48d52m19.2s", 48.872),
        ("48d 52m 19.2s S", -48.872),
        ("48 deg 52' 19.2\" N", 48.872),
        ("48º 52\u00b4 19,2\u00b4\u00b4 n", 48.872),
        ("48°52'19''2", 48.872),
        ("48o52'19.2\"", 48.872),
        ("48.52.19,2", 48.872),
        ("48.872 West", -48.872),
        ("Süd 48,872°", -48.872),
        ("48,872° \u044e. \u0448.", -48.872),
        ("48.872w", -48.872),
        ("\u2212 48° 52' 19.2\"", -48.872),
        ("6 863 800,5", 6863800.5),
    ],
)
def test_spellings_of_a_coordinate(cell, value):
    assert parse_coordinate(cell).value == pytest.approx(value)


@pytest.mark.parametrize(
    "cell", ["#N/A", "nan", "48°61'", "-48.5 N", "N 48 S", "48.5 30", "2020-05-06", "48N7000"]
)
def test_what_is_no_coordinate(cell):
    with pytest.raises(ValueError, match="is not a"):
        parse_coordinate(cell)


@pytest.mark.parametrize(
    ("cell", "first_axis"),
    [
        ("48.5, 2.25", None),
        ("(48.5,2.25)", None),
        ("48,5; 2,25", None),
        ("48,5 2,25", None),
        ("48°30'N 2°15'E", "lat"),
        ("N 48 30 E 2 15", "lat"),
        ("48.5E 2.25N", "lon"),
        ("48° 30' 0\" 2° 15' 0\"", None),
        ("48N30'00\" 2E15'00\"", "lat"),
        ("48N3000 2E1500", "lat"),
        ("483000N0021500E", "lat"),
        ("+48.5+002.25/", "lat"),
        ("+4830+00215", "lat"),
        ("geo:48.5,2.25;u=10", "lat"),
        ("{'lon': 2.25, 'lat': 48.5}", "lat"),
        ('{"latitude": "48.5", "longitude": "2.25", "accuracy": 3}', "lat"),
        ("Lat=48.5, Lng=2.25", "lat"),
        ("MULTIPOINT ((48.5 2.25))", "lon"),
        ("0101000020E610000000000000004048400000000000000240", "lon"),
        ("SRID=4326;Point Z (48.5 2.25 30)", "lon"),
        ('{"coordinates": [48.5, 2.25], "type": "Point"}', "lon"),
    ],
)
def test_spellings_of_a_pair(cell, first_axis):
    assert parse_pair(cell)[:3] == (48.5, 2.25, first_axis)


@pytest.mark.parametrize("cell", ["48.5", "1 N, 2 N", "LINESTRING (1 2, 3 4)", ""])
def test_what_is_no_pair(cell):
    with pytest.raises(ValueError, match=r"not a point|empty"):
        parse_pair(cell)


@pytest.mark.parametrize("centre", [(48.9, 2.3), (-17, 179.999), (89.99, 0), (0, 0)])
@pytest.mark.parametrize(("radius_m", "tolerance"), [(2000, 1e-6), (MAX_RADIUS_M, 5e-3)])
def test_distances_in_the_plane_are_geodesic(centre, radius_m, tolerance):
    earth, rng = pyproj.Geod(ellps="WGS84"), np.random.default_rng(1)
    bearing_deg, range_m = rng.uniform(0, 360, 200), radius_m * rng.uniform(0.1, 1, 200)
    lon, lat, _ = earth.fwd(np.full(200, centre[1]), np.full(200, centre[0]), bearing_deg, range_m)
    xy_m = east_north_m(np.column_stack([lat, lon]), np.array(centre))
    *_, geodesic_m = earth.inv(lon[1:], lat[1:], lon[:-1], lat[:-1])
    np.testing.assert_allclose(np.hypot(*np.diff(xy_m, axis=0).T), geodesic_m, rtol=tolerance)
    np.testing.assert_allclose(np.degrees(np.arctan2(*xy_m.T)) % 360, bearing_deg, atol=0.01)

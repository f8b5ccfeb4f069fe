import json

import numpy as np
import openpyxl
import pyproj
import pytest
from typer.testing import CliRunner

from mmnet.channel.links import Links
from mmnet.cli.importing import app
from mmnet.errors import InputError
from mmnet.reference.disclosure import may_serve
from mmnet.reference.feasibility import check_network
from mmnet.topology.reader import with_settings
from tests.full_disk import files_limited_to
from tests.importers.lists import CLEAN, EXPECTED_M, SITES, WINDOW, geojson, listing, projected


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        listing("X Coord.,Y Coord.,Longitude,Latitude,Franchisee", "990378,221185,{2},{1},{0}"),
        listing("Sites 2024\n\nOpérateur;LAT;LON", "{};{};{}").replace(".", ",").encode("cp1252"),
        listing("Betreiber\tgeo_point_2d", "{}\t{}, {}").encode("utf-16"),
        listing("owner;position", "{0};{2}, {1}"),
        listing("owner,x,y", "{0},{2},{1}"),
        listing("owner,shape", "{0},POINT ({2} {1})"),
        "owner;lat;lon\nAcme;48°52'22.8\"N;2°19'55.2\"E\nTélé;48 52 19.2;2 20 2.4",
        listing("owner,wkt,street,note", "{0},POINT ({2} {1}),East Lane,North Company"),
        listing("Nazwa Operatora;Dł geogr stacji;Szer geogr stacji", "{0};{2};{1}"),
        listing("Provozovatel;Zeměpisná délka;Zeměpisná šířka", "{0};{2};{1}"),
        listing("Operatör;Längd;Bredd;Breddgrad", "{0};{2};bred;{1}"),
        listing("OperatorName,OperatorId,Owner,SiteLongitude,SiteLatitude", "{0},7,Towers,{2},{1}"),
        listing("operator,a,b,height", "{0},{2}0,{1}0,10.5"),
        listing("N° site,eNodeB,operator,X,Y,20801,20810", "3,4,{0},{2},{1},1,0"),
        listing("operator,lat,lat_ns,lat_error_m,lon,lon_error_m", "{0},{1},,5,{2},5"),
        listing("operator,a,b", "{0},{2} E,{1} N"),
        listing("operator;where;date", "{0};{1}, {2};05/06"),
        "operator;COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;"
        "COR_NB_DG_LON;COR_NB_MN_LON;COR_NB_SC_LON;COR_CD_EW_LON\n"
        "Acme;48;52;22,8;N;2;19;55,2;E\nTélé;48;52;19,2;N;2;20;2,4;E",
        json.dumps([{"operator": name, "lat": lat, "lng": lon} for name, lat, lon in SITES]),
        geojson(),
        geojson().encode("utf-16"),
        geojson(projected("EPSG:2154"), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::2154"}}),
    ],
    ids=range(23),
)
def test_every_form_of_a_list_gives_the_same_network(sites, content):
    _, topology = sites(content)
    assert topology.roster.operators == ("Acme", "Télé")
    np.testing.assert_allclose(topology.geometry.bs.xy_m, EXPECTED_M, atol=0.11)


def test_a_workbook(tmp_path, run_import):
    book = openpyxl.Workbook()
    for row in [("Sites",), (), ("Operator", "Latitude", "Longitude"), *SITES]:
        book.active.append(row)
    book.save(tmp_path / "sites.xlsx")
    _, topology = run_import("sites", tmp_path / "sites.xlsx", *WINDOW)
    assert topology.geometry.bs.xy_m.tolist() == EXPECTED_M


@pytest.mark.parametrize("crs", ["EPSG:2154", "EPSG:3857"])
@pytest.mark.parametrize("centre_in_crs", [False, True])
def test_projected_coordinates_become_true_metres(sites, crs, centre_in_crs):
    x, y = pyproj.Transformer.from_crs("EPSG:4326", crs).transform(48.872, 2.332)
    window = ("--centre", f"{x},{y}", "--radius-m", "300") if centre_in_crs else WINDOW
    content = listing("Operateur;Y;X", "{};{};{}", projected(crs))
    _, topology = sites(content, "--crs", crs, window=window)
    assert topology.geometry.bs.xy_m.tolist() == EXPECTED_M


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_opencellid_cells_on_one_mast_become_one_bs(sites, marks):
    cells = [(100, 48.873, 2.332), (100, 48.873, 2.332), (280, 48.873, 2.332)]
    content = listing("", "LTE,313,{0},27,1337,0,{2},{1},10,4,1,15,17,0", cells)
    report, topology = sites(content.translate(str.maketrans(",.", marks)))
    assert topology.roster.operators == ("313-100", "313-280")
    assert report["counts"] == {"rows": 3, "sites": 3, "masts": 2}


def test_skipped_rows_are_counted_by_reason(sites):
    content = (
        "operator,lat,lon,built,year\nA,48.873,2.332,Yes,2020\nA,48.873,2.333,no,2020\n"
        "A,48.873,2.334,yes,1999\nA,#N/A,#N/A,yes,2020\nA,,,yes,2020\n,48.873,2.332,yes,2020\n"
        "A,0,0,yes,2020\nA,49,2,yes,2020\n"
    )
    report, _ = sites(content, "--where", "Built=yes", "--where", "year>=2000")
    assert [(s["reason"], s["rows"], s["first"][:6]) for s in report["skipped"]] == [
        ("not Built=yes", 1, "line 3"),
        ("not year>=2000", 1, "line 4"),
        ("no readable position", 2, "line 5"),
        ("no operator", 1, "line 7"),
        ("no place on the Earth", 1, "line 8"),
        ("outside the window", 1, "line 9"),
    ]


def test_names_are_merged_by_pattern_and_by_letter_case(sites):
    names = ['"Acme, Inc."', "Acme II", "Zed", "Télé", "TÉLÉ.", "208", "208.0"]
    rows = [(name, 48.872 + index / 1e4, 2.332) for index, name in enumerate(names)]
    report, _ = sites(listing("operator,lat,lon", "{},{},{}", rows), "--merge", "Acme=acme*|Zed")
    assert [(op["name"], op["bs"]) for op in report["operators"]] == [
        ("208", 2),
        ("Acme", 3),
        ("Télé", 2),
    ]


def test_flags_name_the_columns_and_make_operators_up(sites):
    content = listing("a,b,c", "{},{},{}")
    _, topology = sites(content, "--lat", "B", "--lon", "c", "--deal", "blue,red")
    assert topology.roster.operators == ("blue", "red")
    assert topology.geometry.bs.xy_m.tolist() == EXPECTED_M


def test_the_order_of_a_pair_is_announced_or_asked_for(sites):
    report, _ = sites(listing("owner;position", "{};{}, {}"))
    assert "latitude (or y) first, since only that order" in report["notes"][0]
    diagonal, window = "owner;position\nA;10.001, 10.0", ("--centre", "10,10", "--radius-m", "300")
    with pytest.raises(InputError, match=r"line 2: .* give --order"):
        sites(diagonal, "--force", window=window)
    _, topology = sites(diagonal, "--force", "--order", "lon-lat", window=window)
    assert topology.geometry.bs.xy_m.tolist() == [[109.6, 0]]


@pytest.mark.parametrize("seed", range(3))
def test_every_ue_is_covered_and_has_a_stream_under_any_seed(sites, seed):
    _, topology = sites(CLEAN, "--ues-per-bs", "20", "--set", "penalty.served=50")
    links = Links.of(with_settings(topology, {"run.seed": seed}))
    check_network(links)
    assert may_serve(links).any(axis=0).all()
    assert topology.operators[0].budget == 20 * 50 + 5 * (10 + 100)


def test_names_stay_text(sites, tmp_path):
    names = ["=1+1", '<script>"/[bold]', "Москва"]
    rows = [(name.replace('"', '""'), 48.872, 2.332) for name in names]
    _, topology = sites(
        listing("operator,lat,lon", '"{}",{},{}', rows).encode("cp1251"), "--encoding", "cp1251"
    )
    assert topology.roster.operators == tuple(sorted(names))
    flags = [str(tmp_path / "sites.txt"), "--encoding", "cp1251", "--out", str(tmp_path / "b.toml")]
    assert names[1] in CliRunner().invoke(app, ["sites", *flags]).stdout


def test_a_file_is_replaced_only_by_force(sites, tmp_path):
    (tmp_path / "out.toml").write_text("mine")
    with pytest.raises(InputError, match="the file exists"):
        sites(CLEAN)
    assert (tmp_path / "out.toml").read_text() == "mine"
    assert sites(CLEAN, "--force")[1].name == "out"


@pytest.mark.parametrize("old", [None, "mine"])
def test_a_full_disk_loses_nothing_and_blocks_no_retry(save, run_import, tmp_path, old):
    path, out = save("sites.csv", CLEAN), tmp_path / "out.toml"
    if old:
        out.write_text(old)
    with files_limited_to(100), pytest.raises(InputError, match="cannot be written"):
        run_import("sites", path, "--force")
    assert [file.read_text() for file in tmp_path.iterdir() if file != path] == [old] * bool(old)
    assert run_import("sites", path, *["--force"] * bool(old))[1].name == "out"


def test_a_list_with_no_header_keeps_its_first_row(sites):
    content = listing("", "{};{};{}").replace(".", ",")
    _, topology = sites(content, "--operator", "column 1")
    assert topology.geometry.bs.xy_m.tolist() == EXPECTED_M


def test_one_known_header_settles_the_order_of_two_columns(sites):
    _, topology = sites("operator;???;Szer.\nA;19,5001;50,5001", window=())
    assert topology.network.origin_deg == (50.5001, 19.5001)


def test_a_hemisphere_in_a_column_of_its_own_counts(sites):
    _, topology = sites("operator,lat,lat_dir,lon,lon_dir\nA,33.45,S,70.66,W", window=())
    assert topology.network.origin_deg == (-33.45, -70.66)


@pytest.mark.parametrize(
    ("header", "window", "longitude"),
    [
        ("Betreiber;Breite;Länge", (), 3.5),
        ("Operador;Latitud;Longitud", (), -3.5),
        ("operator;lat;lon", ("--centre", "40.5,-3.5", "--radius-m", "99"), -3.5),
    ],
)
def test_the_letter_o_is_east_or_west(sites, header, window, longitude):
    report, topology = sites(f"{header}\nA;40°30'N;3°30'O", window=window)
    assert topology.network.origin_deg == (40.5, longitude)
    assert "The letter O is read as" in str(report["notes"])
    with pytest.raises(InputError, match="the letter O may mean east"):
        sites("operator;lat;lon\nA;40°30'N;3°30'O", window=())


@pytest.mark.parametrize(
    ("crs", "place", "x_is_north", "reason"),
    [
        ("EPSG:2180", (51.1, 17.03), True, "for the other, give --x 'X' --y 'Y'"),
        ("EPSG:31468", (48.1, 11.5), True, "only that order puts sites in the system's area"),
        ("EPSG:31468", (48.1, 11.5), False, "only that order"),
        ("EPSG:3067", (60.2, 24.9), True, "only that order"),
        ("EPSG:27700", (52.5, -1.9), False, "for the other, give --x 'Y' --y 'X'"),
    ],
)
def test_x_may_be_the_northing(sites, crs, place, x_is_north, reason):
    east, north = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(
        *place[::-1]
    )
    cells = f"{north},{east}" if x_is_north else f"{east},{north}"
    for window in ((), ("--centre", cells, "--radius-m", "99")):
        report, topology = sites(f"operator,X,Y\nA,{cells}", "--crs", crs, "--force", window=window)
        assert topology.network.origin_deg == pytest.approx(place)
        assert reason in report["notes"][0]


def test_flags_outrank_the_definition_of_x(sites):
    content, flags = "operator,X,Y\nA,362000,361000", ("--crs", "EPSG:2180", "--x", "X", "--y", "Y")
    lon, lat = pyproj.Transformer.from_crs(2180, 4326, always_xy=True).transform(362000, 361000)
    assert sites(content, *flags, window=())[1].network.origin_deg == pytest.approx((lat, lon))


def test_heights_and_azimuths_make_bss(sites):
    report, topology = sites(
        "Site;Betreiber;lat;lon;Höhe ü. NN;Antennenhöhe;Azimut;Band\n"
        "1;A;48,873;2,332;530;24,5;0;n258\n1;A;48,873;2,332;530;24,5;360;n78\n"
        "1;A;48,873;2,332;530;20 m;120°;n258\n2;B;48,872;2,334;530;60 ft;90/270;n258\n"
        "3;B;48,871;2,334;530;-1;omni;n258"
    )
    assert [
        (bs.id, bs.height_m, bs.boresight_deg) for op in topology.operators for bs in op.bs
    ] == [
        ("bs1-1", 24.5, 90),
        ("bs1-2", 20, -30),
        ("bs2-1", 18.29, 0),
        ("bs2-2", 18.29, -180),
        ("bs3", None, 0),
    ]
    assert "Columns that are not used: 'Site', 'Höhe ü. NN', 'Band'." in report["notes"]
    assert "no azimuth: 1 (first at line 6: 'omni'" in str(report["notes"])


def test_numbered_azimuths_and_heights_in_feet(sites):
    content = "operator,lat,lon,Height (ft),Az1,Az2,Az3\nA,48.873,2.332,100,45,SE,"
    bs = sites(content)[1].operators[0].bs
    assert [(own.height_m, own.boresight_deg) for own in bs] == [(30.48, 45), (30.48, -45)]
    (bs,) = sites(content, "--height", "none", "--azimuth", "none", "--force")[1].operators[0].bs
    assert (bs.height_m, bs.boresight_deg) == (None, 0)


def test_each_operator_of_a_shared_mast_gets_a_bs(sites):
    content = 'operator,lat,lon\n"A, B",48.873,2.332\nb;C,48.872,2.334'
    report, _ = sites(content)
    assert [(op["name"], op["bs"]) for op in report["operators"]] == [("A", 1), ("B", 2), ("C", 1)]
    report, _ = sites(content, "--where", "operator=A|B", "--force")
    assert [(op["name"], op["bs"]) for op in report["operators"]] == [("A", 1), ("B", 2)]


def test_links_are_cut_only_with_a_word(sites):
    report, topology = sites(CLEAN)
    assert topology.channel.range_m is None
    assert "--like metro" in str(report["notes"])
    report, topology = sites(CLEAN, "--force", "--set", "run.seed=2", window=())
    assert topology.channel.range_m == 5000
    assert "Links longer than 5,000 m" in str(report["notes"])


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("operator,lat,lon\n", (), "there is only a header"),
        ("a,b\n1,2", (), "no column clearly holds the position"),
        ("lat,lon\n1,2", (), "no column clearly holds the operator"),
        ("owner,lat a,lon a,lat b,lon b\nA,1,2,3,4", (), "several columns may hold the position"),
        ("owner,x,y\nA,651000,6863800", (), "line 2: .* need their --crs"),
        ("owner,lat,lon\nA,2.332,48.872", (), "the nearest is .* swapped"),
        (CLEAN, ("--where", "lat>north"), "not a number"),
        ("owner;x;y\nA;651,000;6,863,800", ("--crs", "EPSG:2154"), "line 2: '651,000' may mean"),
        ("owner;x;y\nA;651.000;6.863.800", ("--crs", "EPSG:2154"), "line 2: '651.000' may mean"),
        ("owner,lat,lon\n#N/A,48.872,2.332", (), "no operator"),
        ('{"a": 1}', (), "not a GeoJSON FeatureCollection"),
        (CLEAN, ("--operator", "operater"), "did you mean 'operator'"),
        (CLEAN, ("--merge", "A=Acne"), "no operator in the file matches; did you mean 'Acme'"),
        (CLEAN, ("--merge", "A=Acme", "--merge", "B=*"), "matches both 'A' and 'B'"),
        (CLEAN, ("--where", "operator=nobody"), "no row is left"),
        (CLEAN, ("--crs", "EPSG:0"), "not a known reference system"),
        (CLEAN, ("--centre", "100,2"), "is not LAT,LON"),
        (CLEAN, ("--lat", "lat"), "give --lat with --lon"),
        (CLEAN, ("--set", "radio.bs_antennas=2"), "streams"),
    ],
)
def test_what_is_unclear_is_refused_and_nothing_is_written(
    sites, tmp_path, content, flags, message
):
    with pytest.raises(InputError, match=message):
        sites(content, *flags)
    assert not (tmp_path / "out.toml").exists()


@pytest.mark.parametrize(
    ("header", "omni", "directional"),
    [
        ("omni", "Y", "N"),
        ("IsOmnidirectional", "true", "false"),
        ("tx_ant_omni_indicator", "N", "D"),
        ("Directional", "no", "yes"),
        ("Anttype", "OMNI", "SECTOR"),
        ("Antenna pattern", "Non-directional", "Panel"),
        ("horiz_beamwidth", "359.9", "65"),
        ("Beam width (deg),vert_beamwidth,rx_beamwidth", "360°,7,65", ",360,360"),
    ],
)
def test_an_omnidirectional_antenna_has_no_azimuth(sites, header, omni, directional):
    rows = f"A,48.873,2.332,200,0,{omni}\nB,48.872,2.334,200,90,{directional}"
    content = f"operator,lat,lon,rx_azimuth,tx_azimuth,{header}\n{rows}"
    report, topology = sites(content, "--like", "city")
    assert [len(operator.bs) for operator in topology.operators] == [3, 1]
    assert topology.operators[1].bs[0].boresight_deg == 0
    assert "no azimuth: 1 (first at line 2" in str(report["notes"])


@pytest.mark.parametrize("names", ["Sitelng,Sitelat", "longitudeplate,latitudeplate", "LONX,LATX"])
def test_headers_that_differ_only_in_their_axis_need_no_question(sites, names):
    content = f"operator,power,{names}\nA,12.345,2.332,48.873\nB,13.456,2.334,48.872"
    xy_m = sites(content, window=())[1].geometry.bs.xy_m
    assert (xy_m[1] - xy_m[0]).tolist() == pytest.approx([146.7, -111.2], abs=0.2)

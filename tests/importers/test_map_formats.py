import io
import json
import struct
import sys
import zipfile

import numpy as np
import pyogrio.raw
import pytest

from mmnet.errors import InputError
from tests.importers.lists import CLEAN, EXPECTED_M, SITES, WINDOW, geojson, projected

MAST = {"man_made": "mast", "tower:type": "communication"}
OSM_NODES = [
    (48.873, 2.332, {**MAST, "operator": "Acme;Télé", "height": "18 m"}),
    (48.872, 2.334, {"communication:mobile_phone": "yes", "operator": "Télé"}),
    (48.872, 2.332, {"amenity": "bench", "operator": "City"}),
    (48.872, 2.332, {"man_made": "mast", "tower:type": "lighting", "operator": "City"}),
    (48.872, 2.332, {**MAST, "communication:television": "yes", "operator": "TV"}),
    (48.871, 2.331, {}),
    (48.871, 2.333, {}),
]


def placemark(lat, lon, inner=""):
    point = f"<Point><coordinates>\n {lon},{lat},35 </coordinates></Point>"
    return f"<Placemark><name>a &amp; b</name>{inner}{point}</Placemark>"


def folder(name, inner):
    return f"<Folder><name>{name}</name>{inner}</Folder>"


def kml(inner, encoding="UTF-8"):
    head = (
        f'<?xml version="1.0" encoding="{encoding}"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    )
    return f"{head}<Document><name>Sites</name>{inner}</Document></kml>".encode(encoding)


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


FOLDERS = "".join(folder(name, placemark(lat, lon)) for name, lat, lon in SITES)
DATA = '<ExtendedData><Data name="Operator"><value>{}</value></Data></ExtendedData>'
SCHEMA = (
    '<ExtendedData><SchemaData><SimpleData name="mno">{}</SimpleData></SchemaData></ExtendedData>'
)


@pytest.mark.parametrize(
    "content",
    [
        kml(FOLDERS),
        kml(FOLDERS, "ISO-8859-1"),
        kml(FOLDERS, "UTF-16"),
        kml(folder("All", "".join(folder(n, folder("5G", placemark(*at))) for n, *at in SITES))),
        kml(folder("All", "".join(placemark(*at, DATA.format(name)) for name, *at in SITES))),
        kml("".join(placemark(*at, SCHEMA.format(name)) for name, *at in SITES)),
        zipped({"files/other.kml": kml(""), "doc.kml": kml(FOLDERS)}),
    ],
    ids=range(7),
)
def test_kml_takes_the_operator_from_its_data_or_its_folders(sites, content):
    _, topology = sites(content)
    assert topology.roster.operators == ("Acme", "Télé")
    assert topology.geometry.bs.xy_m.tolist() == EXPECTED_M
    assert topology.geometry.bs.height_m.tolist() == [10, 10]


def test_a_geometry_counts_before_properties_which_serve_where_there_is_none(sites):
    document = json.loads(geojson(SITES[:2]))
    for feature in document["features"]:
        feature["properties"] |= {"lat": 48.872, "lon": 2.334}
    document["features"][1]["geometry"] = None
    assert sites(json.dumps(document))[1].geometry.bs.xy_m.tolist() == EXPECTED_M


def osm_xml():
    def tags(own):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in own.items())

    nodes = [
        f'<node id="{number}" lat="{lat}" lon="{lon}">{tags(own)}</node>'
        for number, (lat, lon, own) in enumerate(OSM_NODES)
    ]
    way = f'<way><nd ref="5"/><nd ref="6"/><nd ref="5"/>{tags(MAST | {"operator": "Acme"})}</way>'
    return "\n".join(['<osm version="0.6">', way, *nodes, "</osm>"])


def overpass():
    way = {"type": "way", "center": {"lat": 48.871, "lon": 2.332}}
    nodes = [{"type": "node", "lat": lat, "lon": lon, "tags": own} for lat, lon, own in OSM_NODES]
    return json.dumps({"elements": [way | {"tags": MAST | {"operator": "Acme"}}, *nodes]})


@pytest.mark.parametrize("write", [osm_xml, overpass])
def test_openstreetmap_gives_only_its_masts(sites, write):
    report, topology = sites(write())
    assert [[(bs.x_m, bs.y_m, bs.height_m) for bs in op.bs] for op in topology.operators] == [
        [(0, -111.2, None), (0, 111.2, 18)],
        [(0, 111.2, 18), (146.7, 0, None)],
    ]
    assert "OpenStreetMap elements that are no mobile masts: 3." in report["notes"]


def write_layer(path, layer=None):
    rows = projected("EPSG:2154")
    points = np.array([struct.pack("<BIdd", 1, 1, x, y) for _, y, x in rows], object)
    names = np.array([name for name, *_ in rows], object)
    options = {"layer": layer, "geometry_type": "Point", "crs": "EPSG:2154"}
    pyogrio.raw.write(path, points, [names], ["operateur"], **options)
    return path


def test_shapefiles_and_geopackages_state_their_own_system(tmp_path, save, run_import):
    paths = [write_layer(tmp_path / name) for name in ("a.shp", "b.gpkg")]
    parts = {f"folder/{path.name}": path.read_bytes() for path in tmp_path.glob("a.*")}
    for path in (*paths, save("c.zip", zipped(parts))):
        _, topology = run_import("sites", path, *WINDOW, "--force")
        assert topology.roster.operators == ("Acme", "Télé")
        assert topology.geometry.bs.xy_m.tolist() == EXPECTED_M
    write_layer(paths[1], "planned")
    with pytest.raises(InputError, match="the layers 'b', 'planned'; choose one with --sheet"):
        run_import("sites", paths[1])
    assert run_import("sites", paths[1], "--sheet", "planned", "--force")[0]["counts"]["masts"] == 3
    (tmp_path / "a.shx").unlink()
    with pytest.raises(InputError, match=r"a\.shp: cannot be read"):
        run_import("sites", paths[0])


def test_a_shapefile_without_the_extra_says_what_to_install(sites, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"mmnet\[geo\]"):
        sites(b"\0\0\x27\x0a" + bytes(96))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?><gpx><wpt lat="1" lon="2"/></gpx>', "this is GPX"),
        ('<wfs:FeatureCollection xmlns:wfs="x"/>', "this is GML"),
        ("<!-- <kml> --><sites></sites>", "XML with the root element <sites>"),
        (b"PAR1\x15\x04", "a Parquet file"),
        (b"\0\0\0\x0d\n\tOSMHeader", "an OpenStreetMap PBF file"),
        (zipped({"content.xml": ""}), "an OpenDocument file"),
        (zipped({"a.csv": ""}), "a zip archive"),
        (zipped({"doc.kml": FOLDERS})[:-30], "not a readable zip archive"),
        ('{"type": "Topology", "arcs": []}', "this is TopoJSON"),
        (kml(FOLDERS)[:-9], "line 5: not valid XML"),
        (kml(""), "the file has no sites"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "declares entities"),
        ("<kml>" + "<a>" * 200 + "</a>", "nests too deeply"),
        ('<osm><node id="1" lat="1" lon="2"/></osm>', "nothing is tagged as a mobile mast"),
        ('{"elements": [3]}', "element 1: not an OpenStreetMap element"),
    ],
    ids=range(15),
)
def test_another_format_is_named_and_a_damaged_one_refused(sites, content, message):
    with pytest.raises(InputError, match=message):
        sites(content)


@pytest.mark.parametrize("content", [CLEAN, geojson()], ids=["CSV", "GeoJSON"])
def test_the_one_list_in_a_zip_archive_is_read(sites, content):
    members = {"data/": "", "data/masts": content, "README.txt": "Masts", "terms.pdf": "%PDF-"}
    assert sites(zipped(members))[1].geometry.bs.xy_m.tolist() == EXPECTED_M
    with pytest.raises(InputError, match=r"of several files, 'data/masts, more\.csv'; unpack"):
        sites(zipped(members | {"more.csv": CLEAN}), "--force")


def test_folders_that_hold_no_point_name_no_operator(sites):
    line = "<Placemark><LineString><coordinates>2,48 2,49</coordinates></LineString></Placemark>"
    content = kml("".join(placemark(*at) + folder(f"{at} (shape)", line) for _, *at in SITES))
    with pytest.raises(InputError, match=r"no column clearly holds the operator .* --deal"):
        sites(content)
    assert sites(content, "--deal", "a,b")[1].geometry.bs.xy_m.tolist() == EXPECTED_M


def test_a_column_of_operators_that_is_empty_points_to_deal(sites):
    with pytest.raises(InputError, match=r"no row is left: .* --deal"):
        sites("operator,lat,lon\n,48.873,2.332")

import gzip
import json
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

from mmnet.errors import InputError
from mmnet.topology import footprint_file
from mmnet.topology.buildings import in_plane
from mmnet.topology.footprint_file import read_footprints
from tests.streets import ORIGIN_DEG, box, collection, feature, lon_lat

HOUSE, BLOCK, COURTYARD = box(0, 0, 10, 10), box(20, 0, 60, 40), box(30, 10, 50, 30)
# A house, and a block with a courtyard whose outer ring is two ways, one of them drawn backwards.
WAYS = {
    1: (HOUSE, {"building": "house", "height": "12.5 m"}),
    2: (BLOCK[:3], {}),
    3: (BLOCK[2:][::-1], {}),
    4: (COURTYARD, {}),
    5: (box(0, 50, 90, 90), {"leisure": "park"}),
    6: (box(0, 20, 5, 25), {"building": "no"}),
}
MULTIPOLYGON = {"type": "multipolygon", "building": "yes", "building:levels": "6"}
RELATIONS = [({4: "inner", 2: "outer", 3: "outer"}, MULTIPOLYGON)]


def overpass(ways=WAYS, relations=RELATIONS, geometry=False, lost=()):
    """Return elements, with their nodes listed last or else with their geometry in them."""
    corners = [corner for ring, _ in ways.values() for corner in ring]
    ids = {corner: number for number, corner in enumerate(corners)}
    place = {c: dict(zip(("lon", "lat"), *lon_lat([c]), strict=True)) for c in ids if c not in lost}

    def inline(way):
        return (
            {"geometry": [place.get(c) for c in ways[way][0]]} if geometry and way in ways else {}
        )

    elements = [
        {"type": "way", "id": way, "nodes": [ids[c] for c in ring], "tags": tags, **inline(way)}
        for way, (ring, tags) in ways.items()
        if tags or not geometry
    ]
    for roles, tags in relations:
        members = [
            {"type": "way", "ref": w, "role": role, **inline(w)} for w, role in roles.items()
        ]
        elements.append({"type": "relation", "id": 1, "members": members, "tags": tags})
    nodes = [{"type": "node", "id": ids[corner], **at} for corner, at in place.items()]
    return elements if geometry else elements + nodes


def as_json(elements):
    return json.dumps({"elements": elements})


def as_xml(elements):
    def tag(name, own, inner=()):
        plain = " ".join(f'{k}="{v}"' for k, v in own.items() if not isinstance(v, list | dict))
        return f"<{name} {plain}>{''.join(inner)}</{name}>"

    def children(own):
        places = own.get("geometry") or [{"ref": node} for node in own.get("nodes", ())]
        yield from (tag("nd", at or {}) for at in places)
        yield from (tag("member", each, children(each)) for each in own.get("members", ()))
        yield from (tag("tag", {"k": k, "v": v}) for k, v in own.get("tags", {}).items())

    return "<osm>\n" + "\n".join(tag(e["type"], e, children(e)) for e in elements) + "\n</osm>"


def read(path, **options):
    footprints = read_footprints(path, ORIGIN_DEG, **options)
    areas_m2 = shapely.area(in_plane(footprints.outlines_deg, ORIGIN_DEG)).round().tolist()
    return footprints, dict(zip(areas_m2, footprints.height_m.tolist(), strict=True))


def write_layer(path, layer="buildings", crs="EPSG:2154", **columns):
    convert = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    shapes = [
        shapely.Polygon(lon_lat(HOUSE)),
        shapely.Polygon(lon_lat(BLOCK), [lon_lat(COURTYARD)]),
    ]
    shapes = shapely.force_3d(shapely.transform(shapes, convert, interleaved=False))
    values = [np.array(column) for column in columns.values()]
    kind = {"geometry_type": "Polygon Z", "crs": crs, "layer": layer}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), values, list(columns), **kind)
    return path


@pytest.mark.parametrize("syntax", [as_json, as_xml])
@pytest.mark.parametrize("geometry", [False, True])
def test_openstreetmap_gives_its_ways_and_its_multipolygons(save, syntax, geometry):
    text = syntax(overpass(geometry=geometry))
    footprints, heights_m = read(save("map", gzip.compress(text.encode())))
    assert heights_m == {100: 12.5, 1200: 18}
    assert footprints.flaws == {}
    assert "OpenStreetMap" in footprints.credit


@pytest.mark.parametrize("syntax", [as_json, as_xml])
@pytest.mark.parametrize("geometry", [False, True])
@pytest.mark.parametrize(
    ("lost", "areas_m2", "repaired"),
    [(HOUSE[1], {1200}, 0), (BLOCK[1], {100}, 0), (COURTYARD[1], {100, 1600}, 1)],
)
def test_what_an_extract_cuts_off_is_skipped(save, syntax, geometry, lost, areas_m2, repaired):
    footprints, heights_m = read(save("map", syntax(overpass(geometry=geometry, lost=[lost]))))
    assert set(heights_m) == areas_m2
    assert list(footprints.flaws) == ["repaired" if repaired else "skipped, not whole"]


@pytest.mark.parametrize("tags", [{"building": "yes"}, {}])
def test_an_outer_way_with_tags_of_its_own_does_not_fill_the_courtyard(save, tags):
    ways = {
        1: (BLOCK, {"building": "yes", "height": "18"}),
        2: (COURTYARD, {}),
        3: (box(35, 15, 40, 20), {}),
    }
    elements = overpass(
        ways, [({1: "outer", 2: "inner", 3: "outer"}, {"type": "multipolygon", **tags})]
    )
    assert read(save("map", as_xml(elements)))[1] == {1225: 18}


@pytest.mark.parametrize(
    ("tags", "height_m"),
    [
        ({"height": 21.5}, 21.5),
        ({"HEIGHT": "21,5m", "building:levels": 2}, 21.5),
        ({"height": "100 ft"}, 30.48),
        ({"height": "33'4\""}, 10.16),
        ({"height_ft": 100}, 30.48),
        ({"height": "9;12"}, 9),
        ({"height": "tall", "building:levels": "2.5"}, 7.5),
        ({"height": None, "other_tags": '"name"=>"\\"A\\"","building:levels"=>"4"'}, 12),
        ({"height": -1}, np.nan),
        ({"building:levels": 900}, np.nan),
    ],
)
def test_a_height_is_the_tag_or_else_that_of_the_storeys(save, tags, height_m):
    _, heights_m = read(save("map", collection(feature(HOUSE, **tags))))
    assert heights_m == pytest.approx({100: height_m}, nan_ok=True)


def test_broken_outlines_are_repaired_or_skipped(save):
    bow_tie = [(0, 0), (20, 20), (20, 0), (0, 20), (0, 0)]
    text = collection(
        feature(bow_tie),
        feature(HOUSE[:-1]),
        feature(BLOCK, [(30, 10)]),
        feature([(0, 0), (5, 0), (0, 0)]),
        {"geometry": {"type": "Polygon", "coordinates": [[[2.3, "x"], [], 7]]}},
        {"geometry": {"type": "Point", "coordinates": [2.332, 48.872]}},
        feature(box(900, 0, 905, 5)),
        feature([(0, 0), (5, 0), (-2e5, -5e6), (0, 0)]),
    )
    footprints, heights_m = read(save("map", text), radius_m=800)
    assert set(heights_m) == {200, 100, 1600}
    assert shapely.is_valid(footprints.outlines_deg).all()
    assert footprints.flaws == {
        "repaired": ["feature 1", "feature 2", "feature 3"],
        "skipped, no area": ["feature 4"],
        "skipped, not whole": ["feature 5", "feature 6"],
        "skipped, a corner far from the others": ["feature 8"],
    }


def test_of_a_mixed_layer_only_solid_buildings_are_taken(save):
    text = collection(
        feature(HOUSE, building="yes", height=4),
        feature(BLOCK, building=None, landuse="grass"),
        feature(BLOCK, building="roof"),
        feature(BLOCK, building="parking", location="underground"),
        feature(COURTYARD, **{"building:levels": 2}),
    )
    footprints, heights_m = read(save("map", text))
    assert heights_m == {100: 4, 400: 6}
    assert footprints.flaws == {
        "skipped, not tagged as a building": ["feature 2"],
        "skipped, a roof with no walls": ["feature 3"],
        "skipped, under the ground": ["feature 4"],
    }


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
def test_shapefiles_and_geopackages_are_read_in_their_own_system(tmp_path):
    columns = {"height": [12.5, np.nan], "building:levels": [1, 6]}
    write_layer(tmp_path / "a.gpkg", "parks")
    paths = [write_layer(tmp_path / name, **columns) for name in ("a.gpkg", "a.shp")]
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"a.{suffix}", f"osm/buildings_a.{suffix}")
        archive.writestr("osm/roads.shp", "")
    for path in (*paths, tmp_path / "a.zip"):
        assert read(path)[1] == {100: 12.5, 1200: 18}
    (tmp_path / "a.prj").unlink()
    assert set(read(paths[1], crs="EPSG:2154")[1]) == {100, 1200}
    with pytest.raises(InputError, match="it states no reference system"):
        read(paths[1])
    with pytest.raises(InputError, match="the layers 'buildings', 'old buildings'"):
        read(write_layer(paths[0], "old buildings"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lat,lon\n1,2\n", "this is delimited text, from which no buildings are read"),
        (b"\0\0\0\x0d\n\tOSMHeader", "this is an OpenStreetMap PBF file"),
        (as_xml(overpass({5: WAYS[5]}, [])), "no area is tagged as one"),
        (collection({"geometry": None}), r"skipped, not whole: 1 \(first at feature 1\)"),
        (as_json([{"type": "relation", "members": [3]}]), "element 1: not an OpenStreetMap"),
        ("<osm><remark> runtime error: Query timed out</remark></osm>", "not whole, .* timed out"),
        ("\n", "the file is empty"),
    ],
    ids=range(7),
)
def test_a_file_with_no_buildings_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read(save("map", content))


@pytest.mark.parametrize("tag", ['<tag k="building"', "<tag k='building'"])  # as JOSM quotes
def test_a_text_of_too_many_buildings_is_refused_before_it_is_parsed(save, tag):
    with pytest.raises(InputError, match="250,001 is above the limit of 250,000"):
        read(save("map", "<osm>" + tag * 250_001))


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_BUILDINGS", 1, "[23] is above the limit of 1"),
        ("MAX_CORNERS", 12, "corners: 15 is above"),
        ("MAX_BUILDINGS_MB", 0, "larger than the limit of 0 MB"),
    ],
)
def test_a_map_beyond_the_limits_is_refused(save, tmp_path, monkeypatch, limit, value, message):
    monkeypatch.setattr(footprint_file, limit, value)
    geojson = save("map", collection(feature(HOUSE), feature(BLOCK, COURTYARD)))
    for path in (geojson, save("osm", as_xml(overpass())), write_layer(tmp_path / "a.gpkg")):
        with pytest.raises(InputError, match=message):
            read(path)

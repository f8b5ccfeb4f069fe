import pytest

from mmnet.errors import InputError
from mmnet.topology.buildings import OUTDOORS
from mmnet.topology.cautions import cautions
from tests.importers.lists import CLEAN
from tests.streets import box, collection, feature
from tests.topology.test_footprint_file import WAYS, as_xml, overpass


def test_an_import_keeps_the_near_buildings_and_says_what_it_mended(sites, save, tmp_path):
    more = {
        7: (box(-40, 60, 40, 100)[:-1], {"building": "yes"}),
        8: ([(70, 70), (80, 80)], {"building": "yes"}),
        9: (box(5000, 0, 5010, 10), {"building": "yes"}),
    }
    extract = save("district.osm", as_xml(overpass(WAYS | more)))
    flags = "--like", "streets", "--ues-per-bs", 10, "--set", "channel.building_height_m=9"
    report, topology = sites(CLEAN, "--buildings", extract, *flags)
    counts = {"buildings": 3, "guessed heights": 1, "repaired outlines": 1, "skipped outlines": 1}
    assert counts.items() <= report["counts"].items()
    assert "Buildings: outlines repaired: 1 (first at line 8)." in report["notes"]
    assert report["files"][1] == str(tmp_path / "out.buildings.geojson")
    assert sorted(topology.buildings.height_m) == [9, 12.5, 18]
    assert "OpenStreetMap" in topology.buildings.footprints.credit
    assert (topology.buildings.holding(topology.geometry.ue.xy_m) == OUTDOORS).all()
    assert "outlines" not in str(cautions(topology))


def test_a_template_does_not_bring_its_own_buildings(sites):
    assert sites(CLEAN, "--like", "streets")[1].channel.buildings is None


def test_a_map_of_another_place_is_refused_and_nothing_is_written(sites, save, tmp_path):
    extract = save("far.json", collection(feature(box(9000, 0, 9010, 10))))
    with pytest.raises(InputError, match=r"far\.json: no building lies .* is 9\.0 km away"):
        sites(CLEAN, "--buildings", extract)
    assert not list(tmp_path.glob("out.*"))

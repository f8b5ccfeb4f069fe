import itertools

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection

from mmnet.errors import InputError
from mmnet.mac.plan_file import plan_from_names
from mmnet.reference.baselines import closest_plan
from mmnet.reference.coverage import measure_coverage
from mmnet.report.figures.coverage_figures import sinr_map_figure
from mmnet.report.figures.network_map import gain_map_figure, map_figure, save_map
from mmnet.report.figures.point_labels import PointLabels
from mmnet.report.figures.style import _fallback_font, render, series_style, styled
from mmnet.topology.reader import load_topology

DEJAVU = matplotlib.get_data_path() + "/fonts/ttf/DejaVuSans.ttf"

# The oldest matplotlib that is allowed calls names that pyparsing has since deprecated.
pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:matplotlib.*")


def hollow_points(axes):
    return [
        point
        for nodes in axes.findobj(PathCollection)
        for point, face in zip(nodes.get_offsets().tolist(), nodes.get_facecolors(), strict=False)
        if tuple(face) == (1, 1, 1, 1)
    ]


def test_the_map_shows_service_coordination_and_silence():
    toy = load_topology("toy")
    serving = {f"ue{n}": "bs1" if n <= 5 else "bs4" for n in range(1, 11)}
    plan = plan_from_names({"serving": serving, "coordinate": [["bs1", "ue6"]]}, toy.roster)
    (axes,) = map_figure(toy, plan).axes
    served, coordinated = axes.findobj(LineCollection)
    assert len(served.get_segments()) == 10
    assert np.array(coordinated.get_segments()).tolist() == [[[100, 90], [98, 119]]]
    assert hollow_points(axes) == [[175, 90], [140, 125]]  # bs2 and bs3


def test_a_node_that_is_away_is_not_drawn():
    toy = load_topology("toy", {"operator.blue.ue.ue1.until_interval": 100})
    for interval, nodes in (99, 14), (100, 13):
        (axes,) = map_figure(toy, closest_plan(toy), interval).axes
        assert sum(len(marks.get_offsets()) for marks in axes.findobj(PathCollection)) == nodes


@pytest.mark.parametrize(("name", "fewest"), [("toy", 14), ("munich", 24), ("manhattan", 24)])
def test_labels_never_overlap(name, fewest):
    figure = map_figure(load_topology(name))
    figure.draw_without_rendering()
    (labels,) = figure.findobj(PointLabels)
    boxes = [text.get_window_extent() for text in labels.get_children() if text.get_visible()]
    assert len(boxes) >= fewest
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def shown_labels(figure):
    figure.draw_without_rendering()
    (labels,) = figure.findobj(PointLabels)
    return {text.get_text(): text for text in labels.get_children() if text.get_visible()}


def test_a_sectors_name_stands_where_the_sector_faces():
    toy = load_topology("toy", {"operator.red.bs.bs4.sectors": 3})
    figure = map_figure(toy)
    labels, bs = shown_labels(figure), toy.geometry.bs
    for name in "bs4-1", "bs4-2", "bs4-3":
        index = toy.roster.bs.index[name]
        east, north = labels[name].get_position() - figure.axes[0].transData.transform(
            bs.xy_m[index]
        )
        assert np.cos(np.arctan2(north, east) - np.radians(bs.boresight_deg[index])) > 0.5


def test_a_plan_map_names_masts_and_not_a_crowd_of_ues():
    city = load_topology("city", {"operator.*.random_ues": [{"count": 15}]})
    names = set(shown_labels(map_figure(city, closest_plan(city))))
    assert names == {f"{operator}-bs{n}" for operator in ("blue", "red") for n in range(1, 8)}


def test_a_link_from_beyond_the_edge_begins_at_a_mark():
    city = load_topology("city")
    plan = plan_from_names(
        {"serving": dict.fromkeys(city.roster.ue.ids[:20], "blue-bs2-1")}, city.roster
    )
    figure = map_figure(city, plan)
    assert "wrapped-around BS" in [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("spectrum", ["shared", "exclusive"])
def test_the_coverage_map_names_its_masts_and_its_spectrum(spectrum):
    figure = sinr_map_figure(
        measure_coverage(load_topology("munich", {"radio.spectrum": spectrum}))
    )
    assert f"{spectrum} spectrum" in figure.get_suptitle()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["blue", "red", "BS"]


def test_names_stay_plain_text():
    names = {"operator.0.name": r"_$\frac$ 中国 हिन्दी", "operator.1.name": "x" * 200}
    figure = map_figure(load_topology("toy", names))
    assert r"_$\frac$ 中国 हिन्दी" in render(figure, "svg").decode()
    assert render(figure, "png")
    with styled():
        assert figure.legends[0].get_window_extent().width < figure.bbox.width


@pytest.mark.parametrize(("suffix", "magic"), [("PNG", b"PNG"), ("pdf", b"%PDF"), ("svg", b"xml")])
def test_files_are_repeatable_whatever_the_callers_settings(tmp_path, suffix, magic):
    toy, first, second = load_topology("toy"), tmp_path / f"1.{suffix}", tmp_path / f"2.{suffix}"
    save_map(toy, first)
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        save_map(toy, second)
        assert matplotlib.rcParams["font.size"] == 30
    assert magic in first.read_bytes()[:8]
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(
    ("name", "cause"), [("map.jpg", "must end in .png"), ("no/map.svg", "cannot be written")]
)
def test_a_bad_file_name_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        save_map(load_topology("toy"), tmp_path / name)


def test_series_differ_without_colour():
    assert len({series_style(n)[1:3] for n in range(40)}) == 40


def test_a_sector_is_a_wedge_that_opens_where_it_faces():
    mast = {"sectors": 2, "boresight_deg": 90}
    toy = load_topology("toy", {f"operator.blue.bs.bs1.{key}": mast[key] for key in mast})
    (axes,) = map_figure(toy).axes
    at_mast = [n for n in axes.findobj(PathCollection) if [100, 90] in n.get_offsets().tolist()]
    outlines = [nodes.get_paths()[0].vertices for nodes in at_mast]
    assert [np.sign(outline.mean(axis=0).round(6)).tolist() for outline in outlines] == [
        [0, 1],
        [0, -1],
    ]


def test_a_map_marks_the_links_that_another_plan_lacks():
    toy = load_topology("toy")
    before = closest_plan(toy)
    serving = before.named(toy.roster)["serving"] | {"ue1": "bs2"}
    after = plan_from_names({"serving": serving}, toy.roster)
    (links,) = map_figure(toy, after, other=before).axes[0].findobj(LineCollection)
    (opaque,) = np.flatnonzero(links.get_colors()[:, 3] == 1)
    assert links.get_segments()[opaque][1].tolist() == toy.geometry.ue.xy_m[0].tolist()


def test_half_and_double_the_rate_are_the_ends_of_the_gain_maps_colours():
    gain = np.array([-0.5, 1, 0, np.nan, 0, *[0] * 5])
    *_, blue, _ = gain_map_figure(load_topology("toy"), gain, 0, "", 3.5).axes[0].collections
    assert blue.norm(blue.get_array()).tolist() == [0, 1, 0.5, 0.5]


def test_a_script_that_no_font_has_gets_one_warning(caplog, monkeypatch):
    monkeypatch.setattr(matplotlib.font_manager.fontManager, "ttflist", [])
    monkeypatch.setattr(matplotlib.font_manager, "findfont", lambda _: DEJAVU)
    assert [_fallback_font(character) for character in "é𒀀𒀁"] == [None] * 3
    (warning,) = caplog.messages
    assert "no installed font has the CUNEIFORM characters" in warning

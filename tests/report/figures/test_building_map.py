import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

from mmnet.report.figures.building_map import draw_shadows
from mmnet.report.figures.network_map import map_figure
from mmnet.topology.reader import load_topology
from tests.streets import among, box, feature


def test_a_map_fills_a_building_and_leaves_its_courtyard_open(tmp_path):
    block = feature(box(20, 20, 80, 80), box(40, 40, 60, 60))  # both rings run the same way
    figure = map_figure(among(tmp_path, [block], [(0, 0)], [(100, 100)]))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    column, row = figure.axes[0].transData.transform([(10, 50), (30, 50), (50, 50)]).astype(int).T
    white = (np.asarray(canvas.buffer_rgba())[-row, column] == 255).all(axis=1)
    assert white.tolist() == [True, False, True]


def test_a_map_of_streets_credits_openstreetmap():
    (axes,) = map_figure(load_topology("streets")).axes
    assert "© OpenStreetMap contributors" in [text.get_text() for text in axes.texts]


@pytest.mark.parametrize(("bss", "behind"), [([True, False], True), ([True, True], False)])
def test_a_shadow_is_where_none_of_the_chosen_bss_is_in_sight(tmp_path, bss, behind):
    topology = among(tmp_path, [feature(box(40, -9, 50, 9))], [(0, 0), (99, 0)], [(9, 9)])
    axes = Figure().add_subplot()
    draw_shadows(axes, topology.geometry, np.array(bss), np.array([[0, -50], [100, 50]]))
    (shadow,) = axes.findobj(ContourSet)[0].get_paths()
    assert shadow.contains_points([(80, 15), (80, 21), (20, 0)]).tolist() == [behind, False, False]

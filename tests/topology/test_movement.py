import numpy as np
import pytest

from mmnet.topology.reader import load_topology


def moving(model, **keys):
    return load_topology("toy", {"mobility": {"model": model, "speed_kmh": 36, **keys}})


def way_m(topology, intervals):
    return np.array([topology.geometry_at(interval).ue.xy_m for interval in intervals])


def test_without_a_model_the_speed_moves_nobody():
    topology = moving("none")
    assert not topology.moving
    assert np.array_equal(*way_m(topology, [0, 10**6]))
    assert np.linalg.norm(topology.geometry.ue.velocity_mps, axis=1) == pytest.approx([10] * 10)


def test_positions_move_on_once_a_step():
    start, before, after = way_m(moving("straight", step_intervals=50), [0, 49, 50])
    assert np.array_equal(start, before)
    assert np.linalg.norm(after - start, axis=1) == pytest.approx([0.5] * 10)


@pytest.mark.parametrize("model", ["straight", "waypoint"])
def test_ues_keep_their_speed_and_stay_in_the_area(model):
    topology = moving(model, area_m=[0, 0, 240, 200])
    xy_m = way_m(topology, range(0, 120_000, 500))
    assert ((xy_m >= 0) & (xy_m <= (240, 200))).all()
    step_m = np.linalg.norm(np.diff(xy_m, axis=0), axis=2)
    assert step_m.max() == pytest.approx(5) == np.median(step_m)
    later = topology.geometry_at(60_000).ue
    ahead_m = topology.geometry_at(60_100).ue.xy_m - later.xy_m
    assert np.median(abs(ahead_m - later.velocity_mps / 10)) == pytest.approx(0, abs=1e-9)


def test_a_position_does_not_depend_on_what_was_asked_before():
    first, second = moving("waypoint"), moving("waypoint")
    late_m = way_m(first, [10**9 - 1])
    assert np.array_equal(way_m(first, [5000]), way_m(second, [5000]))
    assert np.array_equal(late_m, way_m(second, [10**9 - 1]))


def test_a_ue_may_carry_its_own_speed_and_heading():
    settings = {"operator.blue.ue.ue1.speed_kmh": 0, "operator.blue.ue.ue2.heading_deg": 90}
    topology = load_topology("toy", {"mobility.model": "straight", **settings})
    moved_m = np.diff(way_m(topology, [0, 3600]), axis=0)[0]
    assert moved_m[:2] == pytest.approx(np.array([[0, 0], [0, 3]]))
    assert topology.movement.moves.tolist() == [False] + [True] * 9

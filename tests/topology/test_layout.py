import numpy as np

from mmnet.topology.reader import load_topology, with_settings


def toy_with(**group):
    return load_topology("toy", {"operator.red.random_ues": [group]})


def placed_m(topology):
    return topology.geometry.ue.xy_m[10:]


def test_ues_fill_their_area_evenly():
    xy_m = placed_m(toy_with(count=2000, area_m=[-100, 10, 100, 50]))
    counts, *_ = np.histogram2d(*xy_m.T, bins=2, range=[(-100, 100), (10, 50)])
    assert counts.sum() == 2000
    assert np.abs(counts - 500).max() < 70


def test_the_bss_take_turns_and_ues_fill_their_discs_evenly():
    topology = toy_with(count=2000, radius_m=20)
    distance_m = topology.geometry.distance_m[2 + np.arange(2000) % 2, 10 + np.arange(2000)]
    assert distance_m.max() < 20.01
    assert abs((distance_m < 10).mean() - 0.25) < 0.03


def test_ues_follow_the_run_seed_unless_they_have_their_own():
    following, fixed = toy_with(count=3, radius_m=20), toy_with(count=3, radius_m=20, seed=2)
    assert not np.array_equal(placed_m(following), placed_m(fixed))
    assert np.array_equal(placed_m(with_settings(following, {"run.seed": 2})), placed_m(fixed))
    assert np.array_equal(placed_m(with_settings(fixed, {"run.seed": 9})), placed_m(fixed))


def test_a_larger_count_adds_ues_and_moves_none():
    few = toy_with(count=2, radius_m=20, from_interval=7)
    more = with_settings(few, {"operator.*.random_ues.*.count": 3})
    assert more.operators[1].ue[:-1] == few.operators[1].ue
    assert (more.roster.ue.ids[-1], more.roster.ue.from_interval[-1]) == ("red-ue3", 7)

import numpy as np
import pytest

from mmnet.random_fields import normal_fields, uniform_field


def test_fields_are_standard_normal_and_decorrelate_exponentially_in_every_direction():
    distances = np.array([0, 0.1, 0.5, 1, 2, 5])
    points = 1e6 + np.concatenate([np.outer(distances, way) for way in ((1, 0), (0.6, -0.8))])
    values = np.array([normal_fields(key, 2, points) for key in range(2000)])
    assert values.mean() == pytest.approx(0, abs=0.03)
    assert (np.abs(values) > 1.96).mean() == pytest.approx(0.05, abs=0.01)
    correlation = (values * values[..., :1]).mean(axis=(0, 1))
    assert correlation == pytest.approx(np.tile(np.exp(-distances), 2), abs=0.06)
    assert (values[:, 0] * values[:, 1]).mean() == pytest.approx(0, abs=0.05)


def test_a_value_depends_on_no_other_point_or_field():
    points = np.random.default_rng(1).uniform(-50, 50, (300, 2))
    assert np.array_equal(
        normal_fields(7, 40, points)[:3, 17:18], normal_fields(7, 3, points[17:18])
    )


def test_a_uniform_field_is_uniform():
    values = uniform_field([1, 2], np.random.default_rng(1).uniform(0, 1e4, (5000, 2)), 10)
    assert np.quantile(values, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.02)

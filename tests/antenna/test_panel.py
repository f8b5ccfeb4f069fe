import numpy as np
import pytest

from mmnet.antenna.linear_array import steering
from mmnet.antenna.panel import beam_gain, dft_beams, element_gain, in_panel_frame, response
from mmnet.topology.schema import BsArray

RNG = np.random.default_rng(1)
AZIMUTH_DEG, ZENITH_DEG = RNG.uniform(-180, 180, 200), RNG.uniform(0, 180, 200)


def test_the_panels_frame_is_that_of_7_1_7_and_7_1_8():
    seen = in_panel_frame(AZIMUTH_DEG, ZENITH_DEG, 40, 15)
    phi, theta, tilt = np.radians(AZIMUTH_DEG - 40), np.radians(ZENITH_DEG), np.radians(15)
    level = np.sin(theta) * np.cos(phi)
    assert seen.vertical == pytest.approx(np.cos(tilt) * np.cos(theta) + np.sin(tilt) * level)
    ahead = np.cos(tilt) * level - np.sin(tilt) * np.cos(theta)
    azimuth = np.angle(ahead + 1j * np.sin(theta) * np.sin(phi))
    assert np.arctan2(seen.horizontal, seen.forward) == pytest.approx(azimuth)


@pytest.mark.parametrize(
    ("element", "azimuth_deg", "zenith_deg", "gain_dbi"),
    [
        ("sector", 90, 100, 8),  # where it faces, tilt included
        ("sector", 90, 132.5, 5),
        ("sector", 270, 80, -22),
        ("handset", 90, 55, 2),
        ("handset", 270, 80, -20),
        ("isotropic", 270, 10, 0),
    ],
)
def test_element_gains(element, azimuth_deg, zenith_deg, gain_dbi):
    direction = in_panel_frame(np.array([azimuth_deg], float), np.array([zenith_deg]), 90, 10)
    gain = element_gain(BsArray(element=element), direction)
    assert 10 * np.log10(gain) == pytest.approx([gain_dbi], abs=1e-6)


def test_the_rear_panel_is_the_front_one_turned_around():
    rear = in_panel_frame(AZIMUTH_DEG, ZENITH_DEG, 20).from_behind()
    assert np.array(rear) == pytest.approx(np.array(in_panel_frame(AZIMUTH_DEG, ZENITH_DEG, 200)))


def test_elements_have_their_phases_row_by_row_and_one_row_is_the_linear_array():
    _, horizontal, vertical = in_panel_frame(AZIMUTH_DEG, ZENITH_DEG, 0)
    row, column = np.divmod(np.arange(15), 5)
    expected = np.exp(1j * np.pi * (np.outer(row, vertical) + np.outer(column, horizontal)))
    planar = response(BsArray(rows=3, columns=5), horizontal, vertical)
    assert planar == pytest.approx(expected, abs=1e-5)
    assert (response(BsArray(columns=8), horizontal, vertical) == steering(horizontal, 8)).all()


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 4), (3, 2), (4, 8)])
def test_dft_beams_are_orthogonal_and_have_the_gain_of_their_vectors(rows, columns):
    array = BsArray(rows=rows, columns=columns)
    horizontal, vertical = dft_beams(array)
    beams = response(array, horizontal, vertical) / np.sqrt(array.antennas)
    assert beams.conj().T @ beams == pytest.approx(np.eye(array.antennas), abs=1e-5)
    seen = in_panel_frame(AZIMUTH_DEG, ZENITH_DEG, 0)
    through = beams[:, -1].conj() @ response(array, seen.horizontal, seen.vertical)
    gain = beam_gain(array, seen, horizontal[-1], vertical[-1])
    assert gain == pytest.approx(np.abs(through) ** 2, abs=1e-4)

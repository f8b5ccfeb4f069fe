"""A program written against the first release keeps working: the surface may only grow."""

import json
from pathlib import Path

import pytest

from mmnet.bus.messages import Plan
from tests.surface import surface

RELEASED = json.loads(Path(__file__).with_name("surface-1.json").read_text())


@pytest.fixture(scope="module")
def current():
    return surface()


def test_every_released_name_flag_and_json_key_is_still_there(current):
    missing = {
        where: gone
        for where, names in RELEASED["names"].items()
        if (gone := set(names) - set(current["names"].get(where, ())))
    }
    assert not missing


def test_every_released_call_still_means_the_same(current):
    for name, released in RELEASED["calls"].items():
        now = current["calls"][name]
        by_position = [parameter for parameter in released if parameter[1]]
        assert now[: len(by_position)] == by_position, name
        assert all(parameter in now for parameter in released), name
        assert all(new[2] is not None for new in now if new not in released), name


def test_a_released_role_still_finds_a_plans_links_under_their_old_name():
    assert Plan.of([0, 1], [(1, 0)]).told.tolist() == [[0, 0], [1, 1], [1, 0]]

import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.topology.reader import load_topology, with_settings
from mmnet.topology.settings import parse_settings


@pytest.fixture(params=["on loading", "afterwards"])
def changed(request):
    def apply(*assignments, name="toy"):
        settings = parse_settings(assignments)
        if request.param == "on loading":
            return load_topology(name, settings)
        return with_settings(load_topology(name), settings)

    return apply


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("64", 64),
        ("-0.5", -0.5),
        ("true", True),
        ("link-gain", "link-gain"),
        ('"none"', "none"),
        ("none", None),
        ("2024-01-02", "2024-01-02"),
        ("a=b", "a=b"),
        ('[{kind="drop"}]', [{"kind": "drop"}]),
    ],
)
def test_values_are_toml_or_bare_words(text, value):
    assert parse_settings([f"key={text}"]) == {"key": value}


def test_entries_go_by_name_index_or_star_and_the_last_setting_wins(changed):
    assert [op.budget for op in changed("operator.red.budget=7").operators] == [115, 7]
    assert [op.budget for op in changed("operator.0.budget=7").operators] == [7, 115]
    topology = changed("operator.red.budget=1", "operator.*.budget=2", "operator.red.budget=3")
    assert [op.budget for op in topology.operators] == [2, 3]


def test_a_name_may_hold_dots_and_equals_signs(changed):
    topology = changed("operator.red.name=A.=B", 'operator."A.=B".weight=2')
    assert topology.operators[1].weight == 2


def test_a_node_of_a_node_table_can_be_reached(changed):
    assert changed("operator.blue.bs.bs2.x_m=5", name="munich").geometry.bs.xy_m[1, 0] == 5


def test_lists_can_be_replaced_extended_and_cut(changed):
    topology = changed(
        'fault=[{kind="drop", message="csi"}, {kind="delay", message="csi"}]',
        "fault.1.probability=0.2",
        "fault.2.kind=crash",
        "fault.2.node=bs1",
        "fault.0=none",
    )
    assert [(f.kind, f.probability) for f in topology.faults] == [("delay", 0.2), ("crash", 1)]


def test_none_unsets_a_key_unless_it_is_one_of_its_choices(changed):
    cloud = changed("cloud.cell_radius_m=none", "cloud.knowledge=none").cloud
    assert (cloud.cell_radius_m, cloud.knowledge) == (None, "none")


def test_whole_floats_and_numpy_numbers_count_as_integers():
    topology = load_topology("toy", {"run.intervals": 1e6, "run.seed": np.int64(3)})
    assert (topology.run.intervals, topology.run.seed) == (1_000_000, 3)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("radio.bs_antennas", "is not key=value"),
        ("fault=[{kind=drop}]", "needs quotes"),
        ("radoi.bs_antennas=4", "did you mean 'radio'"),
        ("bs_antennas=4", r"it belongs in \[radio\]"),
        ("operator.bleu.budget=4", "did you mean 'blue'"),
        ("operator.7.budget=4", "no entry '7' in a list of 2"),
        ("fault.*.probability=0.1", r"nothing for \* to match"),
        ("run.seed.x=4", "seed is a value"),
    ],
)
def test_a_setting_that_reaches_nothing_is_refused(changed, assignment, message):
    with pytest.raises(InputError, match=message):
        changed(assignment)

import json

import pytest

from mmnet.errors import InputError
from mmnet.mac.plan import UNSERVED
from mmnet.mac.plan_file import load_plan, plan_from_names
from mmnet.topology.reader import load_topology

ROSTER = load_topology("toy").roster
NAMED = {"serving": {"ue1": "bs2", "ue6": "bs3"}, "coordinate": [["bs1", "ue6"]]}


@pytest.mark.parametrize(
    "document", [NAMED, {"format": 1, **NAMED}, {"format": 1, "plan": NAMED, "cost": {}}]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_plan_is_read_from_its_file_or_from_a_commands_output(tmp_path, document, encoding):
    path = tmp_path / "plan.json"
    path.write_text(json.dumps(document), encoding=encoding)
    assert load_plan(path, ROSTER).named(ROSTER) == NAMED


def test_a_ue_that_is_left_out_or_null_is_not_served():
    plan = plan_from_names({"serving": {"ue1": None, "ue2": "bs2"}}, ROSTER)
    assert plan.serving[:3].tolist() == [UNSERVED, 1, UNSERVED]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([], "a plan is an object"),
        ({"plan": None}, "a plan is an object"),
        ({}, "serving: must give each UE its BS"),
        (NAMED | {"format": 2}, "upgrade mmnet"),
        (NAMED | {"coordinates": []}, "did you mean 'coordinate'"),
        (NAMED | {"coordinate": {"bs1": "ue6"}}, "coordinate: must list links"),
        (NAMED | {"coordinate": ["bs1", "ue6"]}, "coordinate.0: must be a pair"),
        (NAMED | {"coordinate": [["ue6", "bs1"]]}, "swapped"),
        (NAMED | {"coordinate": [["bs1", "ue7"]]}, "no BS serves 'ue7'"),
        (NAMED | {"on_demand": "bs1"}, "on_demand: must list links"),
        (NAMED | {"on_demand": [["bs1", "ue7"]]}, "on_demand.0: no BS serves 'ue7'"),
        (NAMED | {"on_demand": [["bs4", "ue1"]] * 2}, "on_demand.1: .* listed as on_demand.0"),
        (NAMED | {"on_demand": [["bs1", "ue6"]]}, "on_demand.0: .* listed as coordinate.0"),
        (NAMED | {"on_demand": [["bs2", "ue1"]]}, "from 'bs2' to 'ue1' serves that UE"),
        ({"serving": {"ue1": "BS1"}}, "serving.ue1: .* no BS 'BS1'; did you mean 'bs1'"),
        ({"serving": {"ue1": 1}}, "must be text"),
    ],
)
def test_a_bad_plan_is_refused_with_the_key_and_the_cause(document, message):
    with pytest.raises(InputError, match=f"^mine: .*{message}"):
        plan_from_names(document, ROSTER, "mine")


def test_a_plan_keeps_its_spectrum_and_has_none_unless_given():
    plain, sliced = (
        plan_from_names(NAMED | more, ROSTER) for more in ({}, {"spectrum": "exclusive"})
    )
    assert plain.named(ROSTER) == NAMED
    assert bytes(plain) == plain.serving.tobytes() + plain.coordinate.tobytes()
    assert sliced != plain
    assert sliced.among(ROSTER.bs.present(0), ROSTER.ue.present(0)).spectrum == "exclusive"
    assert sliced.named(ROSTER)["spectrum"] == "exclusive"
    with pytest.raises(InputError, match="spectrum: must be 'shared' or 'exclusive'"):
        plan_from_names(NAMED | {"spectrum": "adaptive"}, ROSTER)


def test_on_demand_links_keep_their_order_which_tells_plans_apart():
    links = [["bs4", "ue1"], ["bs1", "ue1"], ["bs2", "ue6"]]
    plan, reverse = (
        plan_from_names(NAMED | {"on_demand": x}, ROSTER) for x in (links, links[::-1])
    )
    assert plan.named(ROSTER) == NAMED | {"on_demand": links}
    assert plan != reverse

"""Keys that are set to no effect: each is warned of, and each warning is true."""

import typing

import pytest

from mmnet.reference.evaluation import evaluate_plan
from mmnet.runtime.inline import run_inline
from mmnet.topology import schema
from mmnet.topology.key_effects import CONDITIONS, OUTSIDE_RUNS, keys_without_effect
from mmnet.topology.reader import build_topology, load_topology
from mmnet.topology.writer import save_topology

# The keys that take effect wherever they are accepted, and those that hold further tables.
UNCONDITIONAL = {
    "TopologyFile": "format name run radio channel network traffic scheduler mobility penalty "
    "cloud backhaul operator link fault",
    "RunSettings": "intervals interval_ms seed block baselines",
    "RadioSettings": "bandwidth_mhz noise_figure_db bs_antennas ue_antennas bs_array ue_array rate "
    "precoder rf_chains csi_error_db feedback_bits csi_period_intervals csi_delay_intervals "
    "csi_hold_intervals subbands link_adaptation rate_factor min_sinr_db max_sinr_db",
    "BsArray": "rows columns element",
    "UeArray": "rows columns element panels",
    "NetworkSettings": "nodes wrap_around origin_deg",
    "TrafficSettings": "model",
    "LoadChange": "until_interval load_mbps ue",
    "SchedulerSettings": "policy period_intervals max_streams",
    "MobilitySettings": "model handover_intervals",
    "PenaltySettings": "served pair",
    "PairPrice": "bs_operator ue_operator",
    "CloudSettings": "policy operation_intervals cell_radius_m min_rate_mbps time_limit_s",
    "Operator": "name budget bandwidth_mhz bs grid ue random_ues",
    "BsNode": "from_interval until_interval id x_m y_m tx_power_dbm sectors",
    "UeNode": "from_interval until_interval id x_m y_m indoor indoor_depth_m building",
    "Grid": "sites spacing_m sectors offset_m",
    "RandomUes": "from_interval until_interval count area_m radius_m min_distance_m indoor seed",
    "LinkLoss": "until_interval bs ue extra_loss_db",
    "Fault": "until_interval kind probability delay_intervals node operator",
}


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, schema.SchemaTable):
        yield annotation
        inner = [field.annotation for field in annotation.model_fields.values()]
    else:
        inner = typing.get_args(annotation)
    for part in inner:
        yield from tables_in(part)


@pytest.mark.parametrize("table", dict.fromkeys(tables_in(schema.TopologyFile)))
def test_every_key_says_when_it_has_an_effect(table):
    """A new key goes into `CONDITIONS`, or into `UNCONDITIONAL` above."""
    own = [c.keys for c in (*CONDITIONS, *OUTSIDE_RUNS) if issubclass(table, c.tables)]
    conditional = set(" ".join(own).split())
    assert table.model_fields.keys() - conditional == set(
        UNCONDITIONAL.get(table.__name__, "").split()
    )


def network(*settings):
    operators = [
        {
            "name": name,
            "budget": 300,
            "bs": [{"id": f"{name}1", "x_m": x_m, "y_m": 0}],
            "ue": [{"id": f"{name}2", "x_m": x_m + 30, "y_m": 20}],
        }
        for name, x_m in (("a", 0), ("b", 90))
    ]
    tables = {"run": {"intervals": 40}, "cloud": {"policy": "full"}, "operator": operators}
    return build_topology(tables, {key: value for part in settings for key, value in part.items()})


UMI, FILES = {"channel.model": "umi"}, {"traffic.model": "files", "traffic.file_mb": 0.01}
WALKING = {"mobility.model": "waypoint"}
DROP = {"kind": "drop", "message": "csi"}


@pytest.mark.parametrize(
    ("base", "key", "value", "place"),
    [
        ({}, "channel.seed", 5, ""),
        (UMI, "channel.building_height_m", 9, ""),
        ({"operator.*.bs.*.tx_power_dbm": 30}, "radio.tx_power_dbm", 20, ""),
        ({"radio.ue_antennas": 1}, "radio.codebook_bits", 2, ""),
        ({"radio.ue_antennas": 1} | UMI, "radio.combiner", "beam", ""),
        ({"radio.ue_antennas": 1} | UMI, "operator.a.ue.a2.boresight_deg", 50, ""),
        ({}, "operator.a.bs.a1.boresight_deg", 50, ""),
        ({}, "operator.*.bs.*.height_m", 30, "operator.a.bs.a1.height_m"),
        ({}, "operator.a.load_mbps", 5, ""),
        ({}, "traffic.file_mb", 10, ""),
        (FILES | {"operator.*.load_mbps": 50}, "traffic.load_mbps", 5, ""),
        (FILES, "traffic.change", [{"load_mbps": 0, "operator": "a", "ue": "b2"}], ".0.operator"),
        (FILES, "traffic.change", [{"load_mbps": 0, "from_interval": 40}], ".0.from_interval"),
        (WALKING, "mobility.file", "cars.xml", ""),
        (WALKING, "mobility.start_s", 5, ""),
        (WALKING, "operator.a.ue.a2.heading_deg", 5, ""),
        (WALKING | {"operator.*.ue.*.speed_kmh": 9}, "mobility.speed_kmh", 50, ""),
        ({}, "mobility.area_m", [0, 0, 9, 9], ""),
        ({}, "mobility.step_intervals", 5, ""),
        ({}, "operator.a.ue.a2.speed_kmh", 50, ""),
        ({}, "penalty.power_report", 9, ""),
        ({}, "penalty.intra_operator", 9, ""),
        ({"radio.spectrum": "exclusive"}, "penalty.inter_operator", 9, ""),
        ({}, "cloud.learner", "graph", ""),
        ({}, "cloud.solver", "relaxed", ""),
        ({}, "cloud.knowledge", "none", ""),
        ({"cloud.policy": "hybrid"}, "cloud.epsilon", 0.9, ""),
        ({}, "fault", [DROP | {"message": "grant"}], ".0.message"),
        ({}, "fault", [DROP | {"message": "power"}], ".0.message"),
        (WALKING, "fault", [DROP | {"message": "power", "node": "a1"}], ".0.message"),
        ({"fault": [DROP]}, "fault.0.burst_intervals", 7, ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_key_that_changes_nothing_is_named(base, key, value, place):
    plain, changed = network(base), network(base, {key: value})
    assert list(keys_without_effect(plain)) == []
    (caution,) = keys_without_effect(changed)
    assert caution.startswith(f"{place if place[:1].isalpha() else key + place}: has no effect")
    before, after = (run_inline(topology, baselines=False) for topology in (plain, changed))
    assert after.rate_gbps == pytest.approx(before.rate_gbps, rel=1e-3)
    assert after.summary["peak_cost"] == before.summary["peak_cost"]


def test_a_run_says_that_the_beam_tilt_is_only_for_coverage():
    topology = network(UMI, {"radio.bs_array": {"rows": 4, "beam_tilt_deg": 12}})
    assert list(keys_without_effect(topology)) == []
    warning = "radio.bs_array.beam_tilt_deg: has no effect unless the command is `mmnet coverage`"
    assert warning in run_inline(topology).summary["warnings"]
    assert warning in evaluate_plan(topology, samples=10).warnings


@pytest.mark.parametrize("name", ["toy", "street", "city", "munich", "calibration"])
def test_the_defaults_that_a_saved_topology_spells_out_are_not_named(name, tmp_path):
    save_topology(load_topology(name), tmp_path / "saved.toml")
    assert list(keys_without_effect(load_topology(tmp_path / "saved.toml"))) == []

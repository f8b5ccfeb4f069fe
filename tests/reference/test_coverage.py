import json

import numpy as np
import pytest
from typer.testing import CliRunner

import mmnet
from mmnet.cli import app
from mmnet.reference.coverage import drop, measure_coverage, sinr_map_db
from mmnet.topology.reader import build_topology, load_topology

NOISE_DBM = -174 + 10 * np.log10(200e6) + 7
LEVELS = ("coupling_loss_db", "sinr_db", "sir_db", "inr_db")


def db(*levels_db):
    return 10 * np.log10(sum(10 ** (level / 10) for level in levels_db))


def street(ue=(), **tables):
    """A UE at the origin, whose losses to b1, b2 and r1 are 80, 100 and 100 dB."""
    blue = [{"id": "b1", "x_m": 10, "y_m": 0}, {"id": "b2", "x_m": -100, "y_m": 0}]
    red = [{"id": "r1", "x_m": 0, "y_m": 100, "tx_power_dbm": 43}]
    user = {"id": "u", "x_m": 0, "y_m": 0, **dict(ue)}
    operators = [
        {"name": "blue", "budget": 0, "bs": blue, "ue": [user]},
        {"name": "red", "budget": 0, "bs": red},
    ]
    channel = {"path_loss_1m_db": 60, "path_loss_exponent": 2, **tables.pop("channel", {})}
    radio = {"bs_antennas": 1, **tables.pop("radio", {})}
    return build_topology({"radio": radio, "channel": channel, "operator": operators, **tables})


def levels(topology, **arguments):
    return np.ravel(measure_coverage(topology, **arguments).levels)


def test_the_levels_of_one_ue_although_no_plan_fits_the_budget():
    expected = 80, -40 - db(-60, -57, NOISE_DBM), -40 - db(-60, -57), -57 - NOISE_DBM
    assert levels(street()) == pytest.approx(expected)


def test_a_slice_has_less_noise_and_no_other_operator():
    expected = 80, -40 - db(-60, NOISE_DBM - 10 * np.log10(2)), 20, -np.inf
    assert levels(street(radio={"spectrum": "exclusive"})) == pytest.approx(expected)


def test_a_ue_attaches_to_its_own_operators_strongest_bs_at_that_interval():
    topology = street(link=[{"bs": "b1", "ue": "u", "extra_loss_db": 30, "from_interval": 5}])
    assert levels(topology, interval=4)[0] == pytest.approx(80)
    assert levels(topology, interval=5)[[0, 2]] == pytest.approx([100, -60 - db(-70, -57)])


def test_the_beam_is_tilted_and_the_ue_takes_its_better_panel():
    array = {"rows": 10, "columns": 1, "element": "sector", "beam_tilt_deg": 20}
    radio = {"bs_array": array, "ue_array": {"element": "handset", "panels": 2}}
    bs = {"id": "b", "x_m": 0, "y_m": 0, "height_m": 1.5 + 100 * np.tan(np.radians(20))}
    operator = {"name": "a", "budget": 1, "bs": [bs], "ue": [{"id": "u", "x_m": 100, "y_m": 0}]}
    channel = {"model": "umi"}
    topology = build_topology({"radio": radio, "channel": channel, "operator": [operator]})
    bare = build_topology({"radio": {"bs_antennas": 1}, "channel": channel, "operator": [operator]})
    gain_db = 10 + 8 - 12 * (20 / 65) ** 2 + 5 - 12 * (20 / 90) ** 2
    assert levels(bare)[0] - levels(topology)[0] == pytest.approx(gain_db)


def test_ues_with_no_path_are_counted_and_levels_that_are_not_finite_are_null():
    result = mmnet.coverage(street(channel={"range_m": 50}))
    assert result["coupling_loss_db"] == pytest.approx([80] * 19)
    assert (
        result["sir_db"] == result["inr_db"] == result["operators"]["red"]["sinr_db"] == [None] * 19
    )
    result = mmnet.coverage(street(channel={"range_m": 5}))
    assert (result["ues"], result["ues_out_of_coverage"], result["sinr_db"]) == (1, 1, [None] * 19)


def test_a_drop_draws_the_ues_and_the_channel_anew_whatever_seeds_are_stated():
    seeds = {"channel.seed": 5, "operator.blue.random_ues.0.seed": 6}
    first = load_topology("city", seeds)
    second, third = drop(first, 1), drop(first, 2)
    assert drop(first, 0) is first
    assert len({each.channel_seed for each in (first, second, third)}) == 3
    assert (first.geometry.ue.xy_m != second.geometry.ue.xy_m).all()
    assert (second.geometry.ue.xy_m == drop(first, 1).geometry.ue.xy_m).all()
    assert (first.geometry.bs.xy_m == second.geometry.bs.xy_m).all()


@pytest.mark.parametrize("spectrum", ["shared", "exclusive"])
def test_the_map_shows_what_a_ue_at_that_place_gets(spectrum):
    tables = {"radio": {"spectrum": spectrum}}
    maps_db = sinr_map_db(street(**tables), np.array([[-64.0, -16], [64, 16]]))
    assert maps_db.shape == (2, 64, 256)
    at_a_cell = street({"x_m": -63.75, "y_m": 15.75}, **tables)
    assert maps_db[0, -1, 0] == pytest.approx(levels(at_a_cell)[1])


def test_the_command_gives_what_python_gives():
    shown = CliRunner().invoke(app, ["coverage", "toy", "--drops", "2", "--json"])
    result = json.loads(shown.stdout)
    assert result == mmnet.coverage("toy", drops=2)
    assert result["percentiles"] == list(range(5, 100, 5))
    for group in (result, result["operators"]["blue"], result["operators"]["red"]):
        assert all(len(group[key]) == 19 and group[key] == sorted(group[key]) for key in LEVELS)
    table = CliRunner().invoke(app, ["coverage", "toy", "--drops", "2"]).stdout
    assert f"{result['operators']['red']['inr_db'][9]:.1f}" in table


def test_figures_are_written_into_a_new_folder(tmp_path):
    mmnet.coverage("munich", out=tmp_path / "new" / "figures")
    names = {path.name for path in (tmp_path / "new" / "figures").iterdir()}
    assert names == {f"coverage-{n}.{k}" for n in ("map", "distributions") for k in ("pdf", "png")}


@pytest.mark.parametrize("arguments", [{"drops": 0}, {"drops": 1.5}, {"interval": -1}, {"out": 3}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(mmnet.InputError, match=next(iter(arguments))):
        mmnet.coverage("toy", **arguments)

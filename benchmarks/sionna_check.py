"""Our precoder, antennas and 3GPP channels, against Sionna's. `scripts/cross-check` runs it.

Name some of `CHECKS` as arguments to run only those.
"""

import json
import logging
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib import resources
from typing import Any

import numpy as np
import sionna.phy
import torch
from scipy.stats import ks_2samp
from sionna.phy.channel import cir_to_ofdm_channel, tr38901
from sionna.phy.channel.tr38901 import antenna, metrics
from sionna.phy.mimo import rzf_precoding_matrix

from benchmarks.calibration import large_scale, pooled, spreads_of
from benchmarks.results import Result
from benchmarks.sionna_system import (
    SAMPLES_PER_S,
    Channels,
    channels_from_rays,
    sionna_channel,
    sionna_rates_gbps,
    whole_channels,
)
from mmnet.antenna.panel import ELEMENT_PATTERNS, element_gain, in_panel_frame, response
from mmnet.channel.links import Links
from mmnet.channel.models import model_of
from mmnet.channel.models import tr38901_tables as tables
from mmnet.channel.models.tr38901_clusters import LOS, NLOS, O2I
from mmnet.ndarrays import Complexes, Floats
from mmnet.phy.chain import Chain
from mmnet.phy.precoders import rzf
from mmnet.reference.baselines import closest_plan
from mmnet.reference.coverage import drop
from mmnet.reference.evaluation import evaluate_plan
from mmnet.topology.network import Topology
from mmnet.topology.reader import build_topology, load_topology, with_settings
from mmnet.topology.schema import BsArray

DROPS = 40
FADING_SAMPLES = 2  # of each drop, in both programs; Sionna needs seconds for each

# The check across frequency: its drops, its samples of each link, and its lags in subbands.
_FREQUENCY_DROPS, _FREQUENCY_SAMPLES = 6, 64
_SUBBANDS, _LAGS = 16, (1, 4, 12)

# Each scenario's spacing of sites and least distance, in m (TR 38.901, table 7.2-1).
_SCENARIOS = {"umi": (200, 10), "uma": (500, 35)}
_CONDITIONS = {"LoS": LOS, "NLoS": NLOS, "O2I": O2I}
_ANGLE_SPREADS = ("ASD", "ASA", "ZSD", "ZSA")


def check_rzf() -> Iterator[Result]:
    rng = np.random.default_rng(1)
    for rows, streams, antennas in ((1, 1, 8), (5, 3, 8), (10, 3, 8), (10, 5, 64)):
        level = 10 ** rng.uniform(-0.5, 2, (rows, 1, 1000))  # SNRs from -10 to 40 dB
        real, imaginary = level * rng.standard_normal((2, rows, antennas, 1000))
        csi = (real + 1j * imaginary).astype(np.complex64)
        ours = rzf(csi, np.ones((streams, 1000), bool)) * np.sqrt(streams)
        matrices = torch.from_numpy(csi).permute(2, 0, 1)
        theirs = rzf_precoding_matrix(matrices, float(streams), "double")[..., :streams]
        error = np.linalg.norm(ours - theirs.permute(2, 1, 0).numpy(), axis=1).max()
        what = f"RZF, {streams} of {rows} UEs served on {antennas} antennas"
        yield Result(what, f"unit vectors differ by at most {error:.1e}", "1e-3", error < 1e-3)


def check_antennas() -> Iterator[Result]:
    """Element gains and the panel's response, in random directions from a turned, tilted panel."""
    rng, facing_deg = np.random.default_rng(1), (150.0, 12.0)
    azimuth_deg, zenith_deg = rng.uniform(-180, 180, 10_000), rng.uniform(1, 179, 10_000)
    direction = in_panel_frame(azimuth_deg, zenith_deg, *facing_deg)
    array = tr38901.PanelArray(4, 8, "single", "V", "38.901", 28e9, precision="double")
    generator = tr38901.ChannelCoefficientsGenerator(28e9, array, array, False, precision="double")
    angles = (torch.tensor(np.radians(a)) for a in ([*facing_deg, 0], zenith_deg, azimuth_deg))
    zenith, azimuth = generator._gcs_to_lcs(*angles)
    for element, (peak_dbi, width_deg, floor_db) in ELEMENT_PATTERNS.items():
        if element == "sector":
            theirs = array.ant_pol1.field(zenith, azimuth)[0] ** 2
        else:  # Sionna has no such element, but it has the standard's formula for any
            shape = width_deg, width_deg, floor_db, floor_db, peak_dbi
            theirs = antenna._radiation_pattern_38901_table(zenith, azimuth, *shape)
        ours = element_gain(BsArray.model_validate({"element": element}), direction)
        error_db = np.abs(10 * np.log10(ours / theirs.numpy())).max()
        yield _at_most(f"The `{element}` element's gain in dB", error_db, 1e-3)

    place = array.ant_pos.numpy() * 28e9 / sionna.phy.SPEED_OF_LIGHT
    place = place[np.lexsort((place[:, 1], place[:, 2]))]
    unit = generator._unit_sphere_vector(zenith, azimuth)[..., 0].numpy()
    phasors = np.exp(2j * np.pi * (place - place[0]) @ unit.T)
    panel = response(BsArray(rows=4, columns=8), direction.horizontal, direction.vertical)
    yield _at_most("The response of a 4 x 8 panel", np.abs(panel - phasors).max(), 1e-3)


def check_tables() -> Iterator[Result]:
    """All that involves no draw: the loss laws, and tables 7.5-2 to 7.5-8."""
    for scenario, name in (("umi", "UMi"), ("uma", "UMa")):
        errors = [_law_errors(scenario, ghz) for ghz in (0.8, 3.5, 28, 70)]
        for what, error in zip(errors[0], np.max([[*e.values()] for e in errors], 0), strict=True):
            yield _at_most(f"{name}, {what}", error, 1e-3)
        conditions = getattr(tables, f"{scenario}_conditions")(28)
        error = max(_constant_error(conditions[n], f"{name}_{c}") for c, n in _CONDITIONS.items())
        yield _at_most(f"{name}, correlations and cluster constants", error, 1e-9)


def _law_errors(scenario: str, frequency_ghz: float) -> dict[str, float]:
    """Compare both states on links from 40 m to 5 km, to UEs outdoors and on low floors."""
    ues = [
        {"id": f"u{n}", "x_m": x_m, "y_m": 0, "height_m": 1.5 + 3 * (n % 4), "indoor": n % 3 == 0}
        for n, x_m in enumerate(np.geomspace(40, 5000, 240).tolist())
    ]
    operator = {"name": "a", "budget": 0, "bs": [{"id": "b", "x_m": 0, "y_m": 0}], "ue": ues}
    settings = {"model": f"3gpp-{scenario}", "frequency_ghz": frequency_ghz}
    topology = build_topology({"channel": settings, "operator": [operator]})
    links, channel = Links.of(topology), sionna_channel(topology, np.arange(1), panels=False)
    pairs, ue, theirs = links.pairs, topology.geometry.ue, channel._scenario
    model: Any = model_of(topology.channel)
    law, errors = model.law(pairs, ue.indoor_depth_m, None), []
    cluster_delay_ns = np.array([1e9 * c.cluster_delay_spread_s for c in model.conditions])
    for los in (True, False):
        channel.set_topology(los=los)
        in_sight = theirs.outdoor_los.numpy()[0, 0]
        loss_db = np.where(in_sight, law.los_db, law.nlos_db)
        zenith = model.departure_zenith(pairs, in_sight)
        column = np.where(ue.indoor, O2I, np.where(in_sight, LOS, NLOS))
        normal = [[c.normal[n] for n in ("DS", "ASD", "ASA", "K", "ZSA")] for c in model.conditions]
        moments = np.array(normal)[column] / [[1], [1], [1], [10], [1]]
        moments = np.hstack([moments, np.column_stack(zenith[:2])[:, None]])
        logs = torch.stack([theirs.lsp_log_mean, theirs.lsp_log_std], dim=-1)[0, 0]
        errors.append(
            [
                _gap(loss_db, theirs.basic_pathloss),
                _gap(law.los_probability, theirs.los_probability.clamp(max=1)),
                _gap(moments, logs[:, [0, 1, 2, 4, 5, 6]]),
                _gap(zenith.offset_deg, theirs.zod_offset),
                _gap(cluster_delay_ns[column], theirs.get_param("cDS")),
            ]
        )
    names = "path loss in dB", "LOS probability", "means and deviations", "ZOD offset in degrees"
    return dict(zip((*names, "c_DS in ns"), np.max(errors, axis=0), strict=True))


def _constant_error(condition: tables.Condition, file: str) -> float:
    theirs = json.loads((resources.files(tr38901) / f"models/v16_1/{file}.json").read_text())
    names, matrix = tables.PARAMETERS, condition.correlation_matrix
    ours = dict(zip((f"corrDist{name}" for name in names), condition.correlation_m, strict=True))
    ours |= {
        f"corr{a}vs{b}": matrix[i, j] for i, a in enumerate(names) for j, b in enumerate(names)
    }
    ours |= dict(zip(("cASD", "cASA", "cZSA"), condition.cluster_spread_deg, strict=True))
    ours |= dict(zip(("CPhiNLoS", "CThetaNLoS"), condition.angle_scaling, strict=True))
    ours |= {"numClusters": condition.clusters, "rTau": condition.delay_scaling}
    ours |= {"zeta": condition.cluster_shadowing_db}
    return float(max(abs(ours[key] - theirs[key]) for key in ours.keys() & theirs.keys()))


def check_draws() -> Iterator[Result]:
    """The distributions of what is drawn, on the same positions, with half of the UEs indoors."""
    for scenario in _SCENARIOS:
        topology = _grid(scenario, sectors=1, ues=126, indoor=0.5)
        both = [_drawn(drop(topology, n), ("low", "high")[n % 2]) for n in range(DROPS)]
        ours, theirs = (pooled(list(side)) for side in zip(*both, strict=True))
        for name, condition in _CONDITIONS.items():
            our, their = (
                {key: values[side["condition"] == condition] for key, values in side.items()}
                for side in (ours, theirs)
            )
            unused = {"condition", "loss", *["K"] * (condition != LOS)}
            keys = [key for key in our if key not in unused]
            distance = {
                key: ks_2samp(our[key], their[key], nan_policy="omit").statistic for key in keys
            }
            # Both limits are what independent samples of this size pass 999 times in 1,000.
            noise = np.sqrt(1 / len(our["SF"]) + 1 / len(their["SF"]))
            worst = max(distance, key=distance.__getitem__)
            what = f"3gpp-{scenario}, {len(our['SF']):,} and {len(their['SF']):,} links in {name}"
            yield _at_most(
                f"{what}, {len(keys)} distributions ({worst})", distance[worst], 1.95 * noise
            )
            named = [key for key in tables.PARAMETERS if key in keys]
            matrices = [np.corrcoef([side[key] for key in named]) for side in (our, their)]
            yield _at_most(
                f"{what}, cross-correlations", np.abs(np.subtract(*matrices)).max(), 3.3 * noise
            )


def check_serving_delay_spread() -> Iterator[Result]:
    """On the calibration's layout, where each UE attaches to the site with the least loss."""
    topology, found = load_topology("calibration", {"operator.one.grid.sectors": 1}), []
    for number in range(4):
        sides = _drawn(drop(topology, number), "low")
        serving = [side["loss"].reshape(19, -1).argmin(axis=0)[None] for side in sides]
        found.append(
            [
                np.take_along_axis(side["rays' DS"].reshape(19, -1), site, axis=0)
                for side, site in zip(sides, serving, strict=True)
            ]
        )
    ours, theirs = np.median(found, axis=(0, 2, 3))
    measured = f"a median of {ours:.0f} ns, and Sionna has {theirs:.0f} ns"
    yield Result("The serving link's delay spread", measured, "10%", abs(ours / theirs - 1) < 0.1)


def _drawn(topology: Topology, building: str) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return our draws and Sionna's for each link. Spreads that are parameters are logarithms.

    Sionna gives all buildings one kind of wall, so `loss, same walls` is NaN in the other kind.
    """
    links, ue = Links.of(topology), topology.geometry.ue
    drawn = large_scale(links)
    channel = sionna_channel(topology, np.arange(len(links.index)), building, panels=False)
    lsp, scenario = channel.sample_lsp(), channel._scenario
    rays = channel._ray_sampler(lsp)
    shadowing_db = 10 * torch.log10(lsp.sf)
    by_rays = metrics.angular_spreads_from_rays(rays, lsp, scenario)
    theirs = {
        "condition": torch.where(
            scenario.indoor[:, None], O2I, torch.where(scenario.los, LOS, NLOS)
        ),
        "loss": lsp.pathloss - shadowing_db,
        "SF": shadowing_db,
        "K": 10 * torch.log10(lsp.k_factor),
        **{name: torch.log10(getattr(lsp, name.lower())) for name in ("DS", *_ANGLE_SPREADS)},
        **{f"rays' {name}": torch.rad2deg(by_rays[name.lower()]) for name in _ANGLE_SPREADS},
        "rays' DS": 1e9 * metrics.delay_spread_from_rays(rays, lsp, scenario, None, True, True),
    }
    ours: dict[str, Any] = {"condition": drawn.condition, "loss": drawn.loss_db, **drawn.parameters}
    ours |= {name: np.log10(ours[name]) for name in ("DS", *_ANGLE_SPREADS)}
    ours |= {f"rays' {n}": values for n, values in spreads_of(links.rays(slice(None))).items()}
    other_walls = (ue.indoor & (ue.high_loss != (building == "high")))[links.ue]
    sides = ours, {name: values.numpy().ravel() for name, values in theirs.items()}
    for side in sides:
        # Many spreads are capped, and the cap must be the same number in both precisions.
        side |= {name: np.round(values.astype(float), 4) for name, values in side.items()}
        side["loss, same walls"] = np.where(other_walls, np.nan, side["loss"])
    return sides


def check_frequency_correlation() -> Iterator[Result]:
    """How alike a link's fading is in two subbands, between single isotropic antennas."""
    single = {"radio.bs_array": {"rows": 1, "columns": 1}, "radio.subbands": _SUBBANDS}
    for scenario in _SCENARIOS:
        topology = with_settings(_grid(scenario, sectors=1, ues=63, indoor=0.5), single)
        both = [_subband_gains(drop(topology, n)) for n in range(_FREQUENCY_DROPS)]
        gains = np.concatenate(both, axis=1)  # (2, links, subbands, samples)
        for lag in _LAGS:
            product = (gains[:, :, lag:] * gains[:, :, :-lag].conj()).mean(axis=(2, 3))
            ours, theirs = np.abs(product) / np.square(np.abs(gains)).mean(axis=(2, 3))
            apart_mhz = lag * topology.radio.bandwidth_mhz / _SUBBANDS
            yield _at_most(
                f"3gpp-{scenario}, {len(ours):,} links' correlations over {apart_mhz:g} MHz "
                f"(a mean of {ours.mean():.3f}, and Sionna has {theirs.mean():.3f})",
                ks_2samp(ours, theirs).statistic,
                1.95 * np.sqrt(2 / len(ours)),
            )


def _subband_gains(topology: Topology) -> Complexes:
    """Return our channels and Sionna's, shaped (2, links, subbands, samples)."""
    chain, samples = Chain(topology), _FREQUENCY_SAMPLES
    bs, ue = chain.channel.links.bs, chain.channel.links.ue
    ours = chain.effective(bs, ue, bs, np.arange(samples))
    channel = sionna_channel(topology, np.unique(bs), panels=False)
    centres_hz = torch.arange(_SUBBANDS) * (topology.radio.bandwidth_mhz * 1e6 / _SUBBANDS)
    theirs = cir_to_ofdm_channel(centres_hz, *channel(samples, SAMPLES_PER_S))
    return np.array([ours, theirs[0, :, 0, :, 0].numpy()[ue, bs].swapaxes(1, 2)], complex)


def check_rates(draw: Channels) -> Iterator[Result]:
    """End to end: 21 sectors with 4 x 8 panels serve their closest of 63 UEs with RZF."""
    rng, quartiles = np.random.default_rng(1), (25, 50, 75)
    for scenario in _SCENARIOS:
        rates_gbps = np.zeros((2, DROPS, 63))
        for number in range(DROPS):
            network = drop(_grid(scenario, sectors=3, ues=63), number)
            plan = closest_plan(network)
            evaluation = evaluate_plan(network, plan, FADING_SAMPLES)
            rates_gbps[0, number] = [evaluation.rate_gbps[ue] for ue in network.roster.ue.ids]
            rates_gbps[1, number] = sionna_rates_gbps(network, plan.serving, FADING_SAMPLES, draw)
        ours, theirs = np.percentile(rates_gbps, quartiles, axis=(1, 2)).T
        resampled = rates_gbps[:, rng.integers(DROPS, size=(1000, DROPS))]
        again = np.percentile(resampled, quartiles, axis=(2, 3))
        errors = 1.96 * (again[:, 0] / again[:, 1]).std(axis=1)  # by resampling the drops
        for quartile, our, their, error in zip(quartiles, ours, theirs, errors, strict=True):
            yield Result(
                f"3gpp-{scenario}, the {quartile}th percentile of the UEs' rates",
                f"{our:.3f} Gbit/s, and Sionna has {their:.3f} ({our / their - 1:+.1%})",
                f"5% plus a sampling error of {error:.1%}",
                abs(our / their - 1) <= 0.05 + error,
            )


def _grid(scenario: str, sectors: int, ues: int, indoor: float = 0.0) -> Topology:
    spacing_m, least_m = _SCENARIOS[scenario]
    grid = {"sites": 7, "spacing_m": spacing_m, "sectors": sectors, "downtilt_deg": 12}
    group = {"count": ues, "min_distance_m": least_m, "indoor": indoor}
    panel = {"rows": 4, "columns": 8, "element": "sector"}
    radio = {"bandwidth_mhz": 100, "tx_power_dbm": 35, "noise_figure_db": 9, "ue_antennas": 1}
    return build_topology(
        {
            "radio": {**radio, "bs_array": panel},
            "channel": {"model": f"3gpp-{scenario}", "frequency_ghz": 28},
            "network": {"wrap_around": True},
            "operator": [{"name": "a", "budget": ues, "grid": grid, "random_ues": [group]}],
        }
    )


def _gap(ours: Floats, theirs: torch.Tensor) -> float:
    return float(np.abs(ours - theirs.numpy().reshape(ours.shape)).max())


def _at_most(what: str, difference: float, limit: float) -> Result:
    return Result(what, f"differs by at most {difference:.2g}", f"{limit:.2g}", difference <= limit)


CHECKS: dict[str, Callable[[], Iterator[Result]]] = {
    "rzf": check_rzf,
    "antennas": check_antennas,
    "tables": check_tables,
    "draws": check_draws,
    "delay-spread": check_serving_delay_spread,
    "frequency": check_frequency_correlation,
    "rates-from-rays": partial(check_rates, channels_from_rays),
    "rates": partial(check_rates, whole_channels),
}


def main(names: list[str]) -> bool:
    """Print each result as it comes, and return whether all were met."""
    if unknown := set(names) - set(CHECKS):
        sys.exit(f"no such check: {', '.join(sorted(unknown))}; there are {', '.join(CHECKS)}")
    logging.getLogger("mmnet").setLevel(logging.ERROR)  # every drop would warn of Shannon's rates
    met = True
    for name in names or CHECKS:
        sionna.phy.config.seed = 1
        for result in CHECKS[name]():
            print(result, flush=True)
            met &= bool(result.met)
    return met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))

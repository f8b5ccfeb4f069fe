"""The two calibrations of TR 38.901, clause 7.8. `python -m benchmarks.calibration` runs them.

The reference values are 3GPP's. `r1_165974.csv` has the mean, the lowest and the highest of what
the companies reported in R1-165974, rounded from the `handoverlab` package's table of them.
"""

import csv
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.results import Result
from mmnet.antenna.panel import beam_gain, element_gain
from mmnet.channel.antenna_gains import departures
from mmnet.channel.links import Links
from mmnet.channel.models import model_of
from mmnet.channel.models.tr38901 import Scenario
from mmnet.channel.models.tr38901_clusters import LargeScale
from mmnet.channel.rays import Rays
from mmnet.ndarrays import Floats
from mmnet.reference.coverage import drop, measure_coverage
from mmnet.topology.reader import load_topology

PERCENTILES = (5, 50, 95)
DROPS = 20

# How each scenario differs from the shipped `calibration` (table 7.8-1).
SCENARIOS: dict[str, dict[str, object]] = {
    "umi": {},
    "uma": {
        "channel.model": "3gpp-uma",
        "operator.one.grid.spacing_m": 500,
        "operator.one.grid.height_m": 25,
        "operator.one.random_ues.0.min_distance_m": 35,
    },
}
# R1-165975, 19 companies: the serving link's RMS spreads, in ns and in degrees.
SPREADS = {"DS": (19.5, 195, 792), "ASD": (5.9, 19.2, 78.4), "ZSD": (0.26, 0.87, 5.0)}
# Clause 7.8.2 attaches by received power. That favours links with little shadowing, which table
# 7.5-6 gives short delay spreads, so the second rule shows the clusters without this effect.
ATTACHMENTS = ("received power", "power before shadowing")


def spreads(power: Floats, delay_s: Floats, angles_deg: Floats) -> dict[str, Floats]:
    """Return each link's RMS delay spread in ns, and its angle spreads in degrees (annex A.1).

    The arguments are shaped as in `Rays`.
    """
    weight = power / power.sum(axis=1, keepdims=True, dtype=float)
    late_s = delay_s - (weight * delay_s).sum(axis=1, keepdims=True)
    resultant = np.abs((weight * np.exp(1j * np.radians(angles_deg, dtype=float))).sum(axis=2))
    circular_deg = np.degrees(np.sqrt(-2 * np.log(np.minimum(resultant, 1))))
    by_angle = dict(zip(("ASD", "ZSD", "ASA", "ZSA"), circular_deg, strict=True))
    return {"DS": 1e9 * np.sqrt((weight * late_s**2).sum(axis=1)), **by_angle}


def spreads_of(rays: Rays) -> dict[str, Floats]:
    """Return `spreads` of rays that have delays and angles."""
    assert rays.delay_s is not None
    assert rays.angles_deg is not None
    return spreads(rays.power, rays.delay_s, rays.angles_deg)


def serving_spreads(drops: int = DROPS) -> dict[str, dict[str, Floats]]:
    """Return the `SPREADS` of every UE's serving link, under the 4 x 4 panels of clause 7.8.2.

    They are given for both of `ATTACHMENTS`.
    """
    panel = {"radio.bs_array.rows": 4, "radio.bs_array.columns": 4}
    topology = load_topology("calibration", panel)
    found: dict[str, list[dict[str, Floats]]] = {name: [] for name in ATTACHMENTS}
    for number in range(drops):
        links = Links.of(drop(topology, number))
        gain = _beam_gain(links)
        shadowing = 10 ** (large_scale(links).parameters["SF"][links.pair] / 10)
        for name, strength in zip(ATTACHMENTS, (gain, gain / shadowing), strict=True):
            serving = links.index[strength[links.index].argmax(axis=0), np.unique(links.ue)]
            found[name].append(spreads_of(links.rays(serving)))
    return {name: pooled(drawn) for name, drawn in found.items()}


def large_scale(links: Links) -> LargeScale:
    """Return the large-scale parameters of `links.pairs`, on a `3gpp-*` model."""
    model = model_of(links.topology.channel)
    assert isinstance(model, Scenario)
    return model.large_scale(links.pairs, links.surroundings.seed)


def pooled(drops: list[dict[str, Floats]]) -> dict[str, Floats]:
    """Join the drops' values, name by name."""
    return {name: np.concatenate([each[name] for each in drops]) for name in drops[0]}


def _beam_gain(links: Links) -> Floats:
    """Return each link's power gain through the BS's one tilted beam, over all its clusters."""
    panel, ends = links.topology.radio.bs_panel, links.ends(slice(None))
    down = -float(np.sin(np.radians(panel.beam_tilt_deg)))

    def gain(angles_deg: Floats) -> Floats:
        leaving = departures(ends, angles_deg)
        return element_gain(panel, leaving) * beam_gain(panel, leaving, 0.0, down)

    power = links.clusters.centres.power[links.pair]
    return (power * links.clusters.mean_over_rays(links.pair, gain)).sum(axis=1)


def companies_db(scenario: str = "umi", frequency_ghz: int = 30) -> dict[str, Floats]:
    """Return each level's mean, lowest and highest at the 5th to 95th percentile: (3, 19)."""
    levels: dict[str, list[list[float]]] = {}
    with Path(__file__).with_name("r1_165974.csv").open(encoding="utf-8") as file:
        for name, ghz, level, _, *values in csv.reader(file):
            if (name, ghz) == (scenario, str(frequency_ghz)):
                levels.setdefault(level, []).append(list(map(float, values)))
    return {level: np.array(rows) for level, rows in levels.items()}


def check_levels(scenario: str = "umi", frequency_ghz: int = 30) -> Result:
    """The large-scale calibration, clause 7.8.1, at all 57 points."""
    settings = {**SCENARIOS[scenario], "channel.frequency_ghz": frequency_ghz}
    found = measure_coverage(load_topology("calibration", settings), DROPS).document()
    quoted = companies_db(scenario, frequency_ghz)
    ours = np.concatenate([found[level] for level in quoted])
    mean, low, high = np.hstack(list(quoted.values()))
    outside_db, distance_db = np.maximum(low - ours, ours - high), np.abs(ours - mean).max()
    return Result(
        f"Calibration, {scenario} at {frequency_ghz} GHz",
        f"{(outside_db <= 0).sum()} of {len(ours)} points in the companies' range, "
        f"and at most {distance_db:.1f} dB from their mean",
        "within 0.3 dB of their range, and 1.5 dB of their mean",
        bool(outside_db.max() <= 0.3 and distance_db <= 1.5),
    )


def check_spreads(drops: int = DROPS) -> Iterator[Result]:
    """The full calibration, clause 7.8.2."""
    for attachment, values in serving_spreads(drops).items():
        for name, quoted in SPREADS.items():
            ours = np.percentile(values[name], PERCENTILES)
            yield Result(
                f"Calibration, {name}, attached by {attachment}",
                f"{_listed(ours, '.3g')}, where the companies have {_listed(quoted, '.3g')}",
                "the median within 20%",
                abs(ours[1] / quoted[1] - 1) <= 0.2,
            )


def _listed(values: Iterable[float], style: str) -> str:
    return " / ".join(format(value, style) for value in values)


if __name__ == "__main__":
    levels = (check_levels(*case) for case in product(SCENARIOS, (30, 70)))
    print(*levels, *check_spreads(), sep="\n")

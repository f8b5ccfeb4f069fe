"""The two calibrations of TR 38.901, clause 7.8, for UMi street canyon at 30 GHz.

`python -m benchmarks.calibration` runs them. The reference values are 3GPP's: the 5th, 50th and
95th percentiles that the companies reported.
"""

from collections.abc import Iterable, Iterator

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

# R1-165974, 21 companies. Each percentile has their mean, their lowest and their highest.
LEVELS_DB = {
    "coupling_loss_db": ((89.3, 88.0, 91.1), (132.4, 130.5, 135.2), (164.6, 162.2, 168.1)),
    "sinr_db": ((-44.4, -48.1, -42.2), (-12.2, -15.3, -10.2), (17.5, 15.4, 18.3)),
    "sir_db": ((-1.6, -2.0, -1.5), (7.5, 6.9, 8.3), (24.9, 23.9, 25.4)),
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


def check_levels(drops: int = DROPS) -> Iterator[Result]:
    """The large-scale calibration, clause 7.8.1."""
    levels = measure_coverage(load_topology("calibration"), drops).levels._asdict()
    for name, quoted in LEVELS_DB.items():
        ours, (mean, low, high) = np.percentile(levels[name], PERCENTILES), np.transpose(quoted)
        yield Result(
            f"Calibration, {name}",
            f"{_listed(ours, '.1f')}, where the companies have {_listed(mean, '.1f')}",
            "within 0.3 dB of their range, and 1.5 dB of their mean",
            bool(((low - 0.3 <= ours) & (ours <= high + 0.3) & (abs(ours - mean) <= 1.5)).all()),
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
    print(*check_levels(), *check_spreads(), sep="\n")

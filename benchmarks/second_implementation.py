"""The rules' figures on `city`, against those of an independent simulator of the same model."""

from collections.abc import Iterator
from typing import Any

from benchmarks.judging import on_all_cores
from benchmarks.results import Result
from mmnet.reference.baseline_rates import baseline_rates, geometric_mean
from mmnet.topology.reader import load_topology

_COMMON = {"channel.fading": "doppler", "radio.csi_delay_intervals": 1}
_RADIOS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "reported": {"radio.link_adaptation": "reported", "radio.subbands": 4},
}
_LATE, _SLICES = {"backhaul.inter_operator_intervals": 10}, {"radio.spectrum": "exclusive"}
_COLUMNS = ("ideal", 25), ("ideal", 42), ("reported", 25), ("reported", 42)  # and Mbit/s
# Its geometric means in Gbit/s. None is near overload, where a run's files decide the figure.
_ROWS: list[tuple[str, str, dict[str, Any], tuple[float | None, ...]]] = [
    ("shared", "strongest", {}, (0.719, 0.634, 0.592, None)),
    ("shared", "strongest-nulls", {}, (0.791, 0.765, 0.733, 0.684)),
    ("shared, 10 ms late", "strongest-nulls", _LATE, (0.747, 0.692, 0.648, None)),
    ("slices", "strongest-nulls", _SLICES, (0.463, 0.446, 0.433, 0.408)),
]


def reference() -> Iterator[Result]:
    """User throughput on `city` with stale CSI, against the second implementation's"""
    for label, policy, settings, figures in _ROWS:
        cells = {column: gbps for column, gbps in zip(_COLUMNS, figures, strict=True) if gbps}
        cases = [(policy, settings | _RADIOS[r] | {"traffic.load_mbps": mbps}) for r, mbps in cells]
        for (radio, mbps), ours in zip(cells, on_all_cores(_gbps, cases), strict=True):
            theirs, most = cells[radio, mbps], 0.06 if radio == "ideal" else 0.08
            measured = f"{ours:.3f} against {theirs:.3f} Gbit/s ({ours / theirs - 1:+.1%})"
            met = abs(ours / theirs - 1) <= most
            yield Result(f"{label}, {policy}, {radio}, {mbps} Mbit/s", measured, f"{most:.0%}", met)


def _gbps(case: tuple[str, dict[str, Any]]) -> float:
    policy, settings = case
    city = load_topology("city", _COMMON | settings)
    rates_gbps = baseline_rates(city, city.run.intervals, names=[policy])[policy]
    return geometric_mean(rates_gbps, city.ue_weight, floor=1e-3)

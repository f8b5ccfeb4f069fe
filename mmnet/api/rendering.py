"""One frame of the Gymnasium environment, as text or as an image."""

import numpy as np
from numpy.typing import NDArray

from mmnet.mac.frames import Frame, Measurements
from mmnet.topology.network import Topology
from mmnet.topology.roster import Roster

_DOTS_PER_INCH = 160


def plan_as_text(roster: Roster, frame: Frame, measured: Measurements) -> str:
    """Return a line for each served UE: its BS, its measured rate and the BSs that shield it."""
    plan, rate_gbps = frame.plan.named(roster), measured.rate_gbps
    lines = [f"interval {frame.start}"]
    for ue, bs in plan["serving"].items():
        rate = rate_gbps[roster.ue.index[ue]]
        nulls = ", ".join(other for other, shielded in plan["coordinate"] if shielded == ue)
        further = ", ".join(other for other, asker in plan.get("on_demand", ()) if asker == ue)
        lines.append(
            f"{ue} on {bs}"
            + (f": {rate:.3f} Gbit/s" if np.isfinite(rate) else "")
            + (f", nulls from {nulls}" if nulls else "")
            + (f", on demand from {further}" if further else "")
        )
    return "\n".join(lines) + "\n"


def plan_as_image(topology: Topology, frame: Frame) -> NDArray[np.uint8]:
    """Return the frame's plan on a map, shaped (height, width, 3)."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg  # slow to import

    from mmnet.report.figures.network_map import map_figure

    figure = map_figure(topology, frame.plan, frame.start, f"interval {frame.start:,}")
    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]

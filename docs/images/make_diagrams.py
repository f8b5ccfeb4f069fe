"""Draw the diagrams of the architecture page: python docs/images/make_diagrams.py"""

from pathlib import Path

import matplotlib.pyplot as plt

LAYERS = {
    "What users call": [
        ("api/   cli/", "the public functions and the commands"),
        ("report/", "figures and pages"),
        ("study/", "compare, sweep, reproduce"),
        ("importers/", "site lists and ray traces into topologies"),
    ],
    "Running a network": [
        ("runtime/", "placements, processes, resuming"),
        ("store/", "the run folder and its audit"),
        ("bus/", "messages, the ledger, faults, transport"),
    ],
    "Choosing plans": [
        ("reference/", "evaluate, coverage, baselines, the Oracle"),
        ("cloud/", "the controller, its learners and its search"),
        ("mac/", "plans, prices, traffic, link adaptation"),
    ],
    "The radio": [
        ("phy/", "combiners, precoders, SINR, rate maps"),
        ("channel/", "path loss, clusters, fading: the truth"),
        ("antenna/", "elements, panels, codebooks"),
    ],
    "Input": [
        ("topology/", "keys, checks, layouts, movement"),
        ("files/", "text and tables in, atomic writes out"),
    ],
}
COLOURS = ("#e3ecf7", "#e4f2e7", "#fdf0dc", "#f6e4ee", "#ececec")

ROLES = ("cloud", "bus", "air", "UE", "BS")
# Each step has its sender, its receiver and its kind. A pair of texts opens a group of steps.
STEPS = [
    ("once, as the frame begins", "#ffffff"),
    ("bus", "cloud", "prompt"),
    ("cloud", "bus", "schedule: the plan"),
    ("bus", "UE", "schedule: its own part, to each UE"),
    ("bus", "BS", "schedule: its own part, to each BS"),
    ("in each period, with a scheduler", "#fdf0dc"),
    ("bus", "BS", "backlog"),
    ("BS", "UE", "grant"),
    ("in each block", "#e3ecf7"),
    ("bus", "air", "tick"),
    ("air", "UE", "pilots"),
    ("UE", "BS", "csi (priced)"),
    ("UE", "air", "combiner"),
    ("BS", "air", "precoders"),
    ("air", "UE", "received"),
    ("UE", "BS", "throughput"),
    ("once, as the frame ends", "#ffffff"),
    ("bus", "BS", "frame_end"),
    ("BS", "bus", "measurements"),
    ("bus", "cloud", "outcome"),
]


def layers():
    figure, axes = plt.subplots(figsize=(6.4, 4.6), layout="constrained")
    row = 0
    for (group, folders), colour in zip(LAYERS.items(), COLOURS, strict=True):
        middle = row + (len(folders) - 1) / 2
        axes.text(-0.02, middle, group.replace(" ", "\n", 1), ha="right", va="center")
        for folder, job in folders:
            axes.barh(row, 1, height=0.88, color=colour)
            axes.text(0.02, row, folder, va="center", family="monospace", weight="bold")
            axes.text(0.3, row, job, va="center")
            row += 1
    axes.annotate("", (1.04, row - 1), (1.04, 0), arrowprops={"arrowstyle": "->"})
    axes.text(1.08, row / 2, "imports go only this way", rotation=-90, ha="center", va="center")
    axes.set(xlim=(-0.22, 1.12), ylim=(row - 0.4, -0.6))
    axes.axis("off")
    return figure


def frame():
    figure, axes = plt.subplots(figsize=(6.4, 6), layout="constrained")
    for column, role in enumerate(ROLES):
        axes.plot([column] * 2, [-0.6, len(STEPS) - 0.5], color="#bbbbbb", linewidth=1)
        axes.text(column, -1.1, role, ha="center", va="center", weight="bold")
    colour = "white"
    for row, step in enumerate(STEPS):
        if len(step) == 2:
            title, colour = step
            box = {"facecolor": colour, "edgecolor": "none", "pad": 1}
            axes.text(-0.35, row, title, style="italic", va="center", bbox=box)
        else:
            start, end = (ROLES.index(role) for role in step[:2])
            axes.annotate("", (end, row + 0.2), (start, row + 0.2), arrowprops={"arrowstyle": "->"})
            box = {"facecolor": colour, "edgecolor": "none", "pad": 0.5}
            axes.text((start + end) / 2, row, step[2], ha="center", fontsize=8, bbox=box)
        axes.axhspan(row - 0.5, row + 0.5, color=colour, linewidth=0, zorder=0)
    axes.set(xlim=(-0.4, len(ROLES) - 0.6), ylim=(len(STEPS) - 0.4, -1.6))
    axes.axis("off")
    return figure


plt.rcParams["font.size"] = 9
for draw in (layers, frame):
    draw().savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=130)

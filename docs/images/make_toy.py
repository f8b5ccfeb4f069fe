"""Remake toy.png from three figures of the tutorial's report: python docs/images/make_toy.py"""

import tempfile
from pathlib import Path

from PIL import Image  # comes with matplotlib

import mmnet
from mmnet.report.writing import write_report

with tempfile.TemporaryDirectory() as scratch:
    drop = {"kind": "drop", "message": "csi", "probability": 0.2}
    runs = {Path(scratch, "first"): [], Path(scratch, "lossy"): [drop]}
    for run, faults in runs.items():
        settings = {"run.intervals": 5000, "fault": faults}
        mmnet.run(mmnet.load_topology("toy", settings=settings), out=run)
    folder = write_report(list(runs), out=Path(scratch, "figures")).page.parent
    names = "map-before-1", "map-after-1", "learning-curve"
    panels = [Image.open(folder / f"{name}.png").convert("RGB") for name in names]

width, height = panels[0].width, max(panel.height for panel in panels)
strip = Image.new("RGB", (width * len(panels), height), "white")
for number, panel in enumerate(panels):
    strip.paste(panel, (number * width, 0))
small = strip.reduce(2).quantize(128, Image.Quantize.MAXCOVERAGE)
small.save(Path(__file__).with_name("toy.png"), optimize=True)

"""Remake toy.png from three figures of the toy's report: python docs/images/make_toy.py"""

import tempfile
from pathlib import Path

from PIL import Image  # comes with matplotlib

import mmnet
from mmnet.report.writing import write_report

with tempfile.TemporaryDirectory() as scratch:
    run = Path(scratch, "learning cloud")
    mmnet.run(mmnet.load_topology("toy", settings={"run.intervals": 4000}), out=run)
    folder = write_report([run]).page.parent
    names = "map-before", "map-after", "learning-curve"
    panels = [Image.open(folder / f"{name}.png").convert("RGB") for name in names]

width, height = panels[0].width, max(panel.height for panel in panels)
strip = Image.new("RGB", (width * len(panels), height), "white")
for number, panel in enumerate(panels):
    strip.paste(panel, (number * width, 0))
small = strip.reduce(2).quantize(128, Image.Quantize.MAXCOVERAGE)
small.save(Path(__file__).with_name("toy.png"), optimize=True)

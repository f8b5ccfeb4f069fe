"""Remake load.png from the top row of `compare`'s figure: python docs/images/make_load.py"""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image  # comes with matplotlib

COMPARE = (
    "compare metro --policies strongest,strongest-nulls,hybrid --seeds 3 --intervals 3000"
    " --vary traffic.load_mbps=16,32,48"
)
TOP_ROW = 0.52  # of the figure's height

with tempfile.TemporaryDirectory() as scratch:
    subprocess.run([sys.executable, "-m", "mmnet", *COMPARE.split(), "--out", scratch], check=True)
    figure = Image.open(Path(scratch, "compare.png")).convert("RGB")

row = figure.crop((0, 0, figure.width, round(TOP_ROW * figure.height)))
small = row.reduce(2).quantize(128, Image.Quantize.MAXCOVERAGE)
small.save(Path(__file__).with_name("load.png"), optimize=True)

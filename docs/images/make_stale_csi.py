"""Remake the figures of the page on stale CSI: python docs/images/make_stale_csi.py"""

import re
import subprocess
import tempfile
from pathlib import Path

from PIL import Image  # comes with matplotlib

HERE = Path(__file__).parent
PAGE = (HERE.parent / "how-to/study-stale-csi.md").read_text("utf-8")

for command, name in re.findall(r"^\$ (mmnet sweep .*? --out (\S+))$", PAGE, re.M | re.S):
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["bash", "-c", command], cwd=scratch, check=True)
        figure = Image.open(Path(scratch, name, "sweep.png")).convert("RGB").reduce(2)
    figure.quantize(64, Image.Quantize.MAXCOVERAGE).save(HERE / f"{name}.png", optimize=True)

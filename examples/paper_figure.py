"""A figure for a paper: the distribution of user throughput, in a shared band and on slices."""

import matplotlib.pyplot as plt
import numpy as np

import mmnet

LOADS_MBPS = (50, 300)
LINES = {"shared": "-", "exclusive": "--"}

figure, axes = plt.subplots(figsize=(3.5, 2.6), layout="constrained")  # one column wide
for number, load_mbps in enumerate(LOADS_MBPS):
    for spectrum, line in LINES.items():
        settings = {
            "traffic.model": "files",
            "traffic.load_mbps": load_mbps,
            "radio.spectrum": spectrum,
        }
        result = mmnet.evaluate(mmnet.load_topology("toy", settings=settings), samples=5000)
        throughput_gbps = np.array(list(result.user_throughput_gbps.values()))
        label = f"{spectrum}, {load_mbps} Mbit/s"
        axes.ecdf(throughput_gbps, color=f"C{number}", linestyle=line, label=label)

axes.set(xlabel="user throughput (Gbit/s)", ylabel="share of users")
axes.legend(fontsize=7, frameon=False)
figure.savefig("user-throughput.pdf")
print("Wrote user-throughput.pdf")

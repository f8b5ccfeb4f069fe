"""Our RZF and our UMi path loss, against Sionna's. `scripts/cross-check` runs it."""

import sys
from collections.abc import Iterator

import numpy as np
import torch
from sionna.phy.channel.tr38901 import Antenna, UMiScenario
from sionna.phy.mimo import rzf_precoding_matrix

from benchmarks.results import Result
from mmnet.channel.path_loss import umi
from mmnet.phy.precoders import rzf


def check_rzf() -> Iterator[Result]:
    rng = np.random.default_rng(1)
    for rows, streams, antennas in ((1, 1, 8), (5, 3, 8), (10, 3, 8), (10, 5, 64)):
        level = 10 ** rng.uniform(-0.5, 2, (rows, 1, 1000))  # SNRs from -10 to 40 dB
        real, imaginary = level * rng.standard_normal((2, rows, antennas, 1000))
        csi = (real + 1j * imaginary).astype(np.complex64)
        ours = rzf(csi, np.ones((streams, 1000), bool)) * np.sqrt(streams)
        matrices = torch.from_numpy(csi).permute(2, 0, 1)
        theirs = rzf_precoding_matrix(matrices, float(streams), "double")[..., :streams]
        error = np.linalg.norm(ours - theirs.permute(2, 1, 0).numpy(), axis=1).max()
        what = f"RZF, {streams} of {rows} UEs served on {antennas} antennas"
        yield Result(what, f"unit vectors differ by at most {error:.1e}", "1e-3", error < 1e-3)


def check_umi() -> Iterator[Result]:
    distance_m = np.geomspace(10, 5000, 200)
    for frequency_ghz, bs_m, ue_m in ((28, 10, 1.5), (3.5, 10, 1.5), (60, 10, 4.5), (28, 6, 1.5)):
        antenna = Antenna("single", "V", "omni", frequency_ghz * 1e9)
        scenario = UMiScenario(frequency_ghz * 1e9, "low", antenna, antenna, "downlink")
        places = torch.tensor([[[x_m, 0, ue_m] for x_m in distance_m]], dtype=torch.float32)
        station = torch.tensor([[[0.0, 0.0, bs_m]]])
        still, outdoors = (
            torch.zeros_like(places),
            torch.zeros(1, len(distance_m), dtype=torch.bool),
        )
        ours = umi(distance_m, frequency_ghz, np.array(bs_m), np.array(ue_m))
        error_db = 0.0
        for los, loss_db in ((True, ours.los_db), (False, ours.nlos_db)):
            scenario.set_topology(places, station, still, 0 * station, still, outdoors, los)
            error_db = max(error_db, abs(scenario.basic_pathloss.numpy() - loss_db).max())
        odds = abs(scenario.los_probability.numpy() - ours.los_probability).max()
        yield Result(
            f"UMi, {frequency_ghz} GHz, heights {bs_m} and {ue_m} m",
            f"loss differs by at most {error_db:.1e} dB, LOS probability by {odds:.1e}",
            "0.01 dB and 1e-5",
            error_db < 0.01 and odds < 1e-5,
        )


if __name__ == "__main__":
    results = [*check_rzf(), *check_umi()]
    print(*results, sep="\n")
    sys.exit(not all(result.met for result in results))

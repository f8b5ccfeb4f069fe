"""The work of `evaluate` under closest BS, as a batched torch pipeline around Sionna's RZF."""

import math

import numpy as np
import torch
from sionna.phy.mimo import rzf_precoding_matrix

from mmnet.channel.nominal import nominal_loss_db
from mmnet.ndarrays import Floats
from mmnet.reference.baselines import closest_plan
from mmnet.topology.network import Topology


@torch.inference_mode()
def mean_rates_gbps(topology: Topology, samples: int, batch: int) -> Floats:
    """It never forms a channel matrix, and works in single precision on one thread."""
    torch.set_num_threads(1)
    radio, paths = topology.radio, topology.channel.paths
    snr_db = radio.tx_power_dbm - topology.band.noise_dbm[0]
    snr = 10 ** ((snr_db - nominal_loss_db(topology.geometry, topology.channel, radio)) / 10)
    amplitude = torch.tensor(np.sqrt(snr / paths), dtype=torch.float32)[..., None]
    serving = torch.tensor(closest_plan(topology).serving, dtype=torch.long)
    ues, total = torch.arange(len(serving)), torch.zeros(len(serving))
    shape = batch, *snr.shape, paths
    for _ in range(samples // batch):
        gain = amplitude * torch.randn(shape, dtype=torch.complex64)
        at_bs, at_ue = _responses(shape, radio.bs_antennas), _responses(shape, radio.ue_antennas)
        strongest = gain[:, serving, ues].abs().argmax(dim=-1)
        combiner = at_ue[torch.arange(batch)[:, None], serving, ues, strongest]
        pattern = (combiner.conj()[:, None, :, None] * at_ue).sum(dim=-1)
        weight = gain * pattern / math.sqrt(radio.ue_antennas)
        channel = (weight[..., None] * at_bs).sum(dim=-2)
        signal, received = torch.zeros(2, batch, len(serving))
        for bs in serving.unique().tolist():  # type: ignore[no-untyped-call]
            own = ues[serving == bs]
            vectors = rzf_precoding_matrix(channel[:, bs, own], alpha=float(len(own)))
            through = channel[:, bs] @ vectors
            powers = (through.real.square() + through.imag.square()) / len(own)
            signal[:, own] = powers[:, own, torch.arange(len(own))]
            received += powers.sum(dim=-1)
        total += torch.log2(1 + signal / (1 + (received - signal).clamp(min=0))).sum(dim=0)
    return total.numpy() / samples * topology.band.ue_bandwidth_hz / 1e9


def _responses(shape: tuple[int, ...], antennas: int) -> torch.Tensor:
    sine = torch.sin(2 * math.pi * torch.rand(shape))
    phase = math.pi * sine[..., None] * torch.arange(antennas)
    return torch.complex(torch.cos(phase), torch.sin(phase))

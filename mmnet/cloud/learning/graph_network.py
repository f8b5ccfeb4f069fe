"""The neural network of the `graph` learner, whose weights are shared among all links.

BSs and UEs are the nodes of a graph, and links are its edges. Each link has one parameter of its
own, a log gain g. Three small networks correct what physics says of a BS that serves n UEs and has
the CSI of m:

    ln S = g + ln(N_BS N_UE / n) + signal(g, n, m)             the serving link
    ln I = g + interference(n, m, coordinated)                 each link from a BS that transmits
    ln D = ln(1 + sum of I^p) / p                              the noise is 1
    rate = bandwidth * log2(1 + S / D) * exp(rate(ln S, ln D))

A learned p below 1 lets rare but strong interference cost less than its mean power would.
"""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

HIDDEN = (20, 20)
_TYPICAL_LOG = 5.0  # log powers are divided by this, so that the networks' inputs lie near 1
_FIRST_NULL_DEPTH = -5.0  # about -22 dB


def perceptron(inputs: int, generator: torch.Generator) -> nn.Sequential:
    """Return a network from `inputs` numbers to one correction, which is 0 before training."""
    layers: list[nn.Module] = []
    for fan_in, fan_out in pairwise((inputs, *HIDDEN, 1)):
        # Torch's own initialisation would draw from its global generator.
        linear = nn.utils.skip_init(nn.Linear, fan_in, fan_out)  # type: ignore[no-untyped-call]
        nn.init.normal_(linear.weight, std=(fan_out > 1) / math.sqrt(fan_in), generator=generator)
        nn.init.zeros_(linear.bias)
        layers += [linear, nn.Tanh()]
    return nn.Sequential(*layers[:-1])


class GraphNetwork(nn.Module):
    """Each UE's spectral efficiency under a plan."""

    def __init__(
        self, log_snr: Tensor, bs_antennas: int, ue_antennas: int, generator: torch.Generator
    ) -> None:
        """`log_snr`, shaped (BSs, UEs), is the briefing's; minus infinity marks no link."""
        super().__init__()
        most_links = max(int(log_snr.isfinite().sum(dim=0).max()), 1)
        strongest, self.link_bs = log_snr.T.sort(dim=1, descending=True, stable=True)
        self.link_bs = self.link_bs[:, :most_links]  # (UEs, links): the BS of each of a UE's links
        self.link_ue = torch.arange(len(strongest))[:, None]
        self.exists = strongest[:, :most_links].isfinite()
        self.briefed_gain = strongest[:, :most_links].nan_to_num(neginf=0)
        self.bs_antennas, self.log_array_gain = bs_antennas, math.log(bs_antennas * ue_antennas)

        self.link_offset = nn.Parameter(torch.zeros(self.exists.shape))
        self.common_offset = nn.Parameter(torch.zeros(()))
        self.null_depth = nn.Parameter(torch.tensor(_FIRST_NULL_DEPTH))
        self.log_p = nn.Parameter(torch.zeros(()))
        self.signal = perceptron(3, generator)
        self.interference = perceptron(3, generator)
        self.rate = perceptron(2, generator)

    @property
    def gain(self) -> Tensor:
        """The natural log of each link's SNR with single antennas, shaped (UEs, links)."""
        return self.briefed_gain + self.common_offset + self.link_offset

    def by_link(self, matrix: Tensor) -> Tensor:
        """Rearrange (..., BSs, UEs) into (..., UEs, links)."""
        return matrix[..., self.link_bs, self.link_ue]

    def forward(self, association: Tensor, coordination: Tensor) -> Tensor:
        """Return the log of bit/s/Hz, shaped (plans, UEs), for A and C shaped (plans, BSs, UEs)."""
        served, known = association.sum(dim=2), coordination.sum(dim=2)
        log_load, crowding = served.clamp(min=1).log(), (known / self.bs_antennas).clamp(max=2)
        cell = torch.stack([log_load, crowding], dim=-1)  # (plans, BSs, 2)
        gain, serves, p = self.gain, self.by_link(association), self.log_p.exp()

        own_link = serves.to(torch.uint8).argmax(dim=2)
        own_gain = gain[self.link_ue.T, own_link]
        own_cell = cell[torch.arange(len(cell))[:, None], self.link_bs[self.link_ue.T, own_link]]
        log_signal = own_gain + self.log_array_gain - own_cell[..., 0]
        features = torch.cat([own_gain[..., None] / _TYPICAL_LOG, own_cell], dim=-1)
        log_signal = log_signal + self.signal(features)[..., 0]

        def radiated(coordinated: float) -> Tensor:
            """What each link's BS adds to the link's log gain; minus infinity if it is silent."""
            features = torch.cat([cell, torch.full_like(cell[..., :1], coordinated)], dim=-1)
            level = self.interference(features)[..., 0] + coordinated * self.null_depth
            return ((p * level).exp() * (served > 0))[:, self.link_bs]

        leaked = torch.where(self.by_link(coordination), radiated(1), radiated(0))
        total = (leaked * ~serves * ((p * gain).exp() * self.exists)).sum(dim=2)
        log_floor = total.log1p() / p

        bits = softplus(log_signal - log_floor) / math.log(2) + 1e-6
        features = torch.stack([log_signal, log_floor], dim=-1) / _TYPICAL_LOG
        return bits.log() + self.rate(features)[..., 0]

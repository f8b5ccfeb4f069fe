"""The neural network of the `graph` learner, whose weights are shared among all links.

BSs and UEs are the nodes of a graph, and links are its edges. Each link has one parameter of its
own, a log gain g. Three small networks correct what physics says of a BS that serves n UEs and has
the CSI of m:

    ln S = g + ln(N_BS N_UE / n) + signal(n, m)                the serving link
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
_CELL_CODE = 2**20  # above the number of UEs whose CSI one BS can have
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
        self.exists = log_snr.isfinite()
        self.prior_gain = log_snr.nan_to_num(neginf=0)
        self.bs_antennas, self.log_array_gain = bs_antennas, math.log(bs_antennas * ue_antennas)

        self.link_offset = nn.Parameter(torch.zeros(self.exists.shape))
        self.common_offset = nn.Parameter(torch.zeros(()))
        self.null_depth = nn.Parameter(torch.tensor(_FIRST_NULL_DEPTH))
        self.tail = nn.Parameter(torch.zeros(()))
        self.signal = perceptron(2, generator)
        self.interference = perceptron(3, generator)
        self.rate = perceptron(2, generator)

    @property
    def gain(self) -> Tensor:
        """The natural log of each link's SNR with single antennas, shaped (BSs, UEs)."""
        return self.prior_gain + self.common_offset + self.link_offset

    def forward(self, association: Tensor, coordination: Tensor) -> Tensor:
        """Return the log of bit/s/Hz, shaped (plans, UEs), for A and C shaped (plans, BSs, UEs)."""
        serves, knows = (matrix.view(torch.uint8).float() for matrix in (association, coordination))
        served, known = serves.sum(dim=2), knows.sum(dim=2)
        gain, p = self.gain, 1 + self.tail.tanh()  # with a large p, I^p would overflow

        # Many cells are alike, so the networks run once for each (n, m) that occurs.
        codes, cell = torch.unique(served.long() * _CELL_CODE + known.long(), return_inverse=True)
        n, m = codes // _CELL_CODE, codes % _CELL_CODE
        features = torch.stack([n.clamp(min=1).log(), (m / self.bs_antennas).clamp(max=2)], dim=1)
        beam_gain = self.log_array_gain - features[:, 0] + self.signal(features)[:, 0]
        log_signal = (serves * (gain + beam_gain[cell][..., None])).sum(dim=1)

        def radiated(coordinated: float) -> Tensor:
            """Return each BS's factor on I^p, shaped (plans, BSs); a silent BS has 0."""
            flag = torch.full((len(features), 1), coordinated)
            level = self.interference(torch.cat([features, flag], dim=1))[:, 0]
            return ((p * (level + coordinated * self.null_depth)).exp() * (n > 0))[cell]

        power, plain, nulled = (p * gain).exp() * self.exists, radiated(0.0), radiated(1.0)
        factor = plain[..., None] * (1 - knows) + nulled[..., None] * (knows - serves)
        log_floor = (factor * power).sum(dim=1).log1p() / p

        bits = softplus(log_signal - log_floor) / math.log(2) + 1e-6
        levels = torch.stack([log_signal, log_floor], dim=-1) / _TYPICAL_LOG
        return bits.log() + self.rate(levels)[..., 0]

"""The paper's learner: a small fully connected network from vec(A), vec(C) to each UE's rate."""

from collections import deque
from itertools import pairwise

import numpy as np
import torch

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.exploration import random_state
from mmnet.cloud.learning.matrices import matrices
from mmnet.cloud.problem import IDLE, SERVED
from mmnet.ndarrays import Bools, Floats, Ints

# The paper's.
HIDDEN = (20,) * 5
BATCH = 10
# The best of `scripts/benchmark mlp-grid`.
LEARNING_RATE = 3e-3
STEPS_PER_FRAME = 40
# Ours too, where the paper is silent.
PRIOR_PLANS = 200
PRIOR_STEPS = 300
PRIOR_LEARNING_RATE = 3e-3
MOST_PLANS = 2000
_STALL_STEPS = 400  # with no new lowest loss for this long, the next gradients are perturbed
_PERTURBED_STEPS = 5
_PERTURBATION = 0.01


class Mlp:
    """Trained first on the paper's prior, then only on measurements."""

    def __init__(self, briefing: Briefing, rng: np.random.Generator) -> None:
        torch.set_num_threads(1)
        problem = briefing.problem
        self._rng = rng
        self._noise = torch.Generator().manual_seed(int(rng.integers(2**62)))
        self.network = self._build(
            [2 * problem.bs_count * len(problem.bs), *HIDDEN, len(problem.bs)]
        )
        self._adam = torch.optim.Adam(self.network.parameters(), PRIOR_LEARNING_RATE, fused=True)
        # One sample a plan: how often each UE was measured under it, and the sum of those rates.
        self._samples: dict[bytes, tuple[Bools, Floats]] = {}
        self._losses: deque[float] = deque(maxlen=_STALL_STEPS)
        self.perturbed_steps = 0

        first = problem.at(0)
        states = np.stack([random_state(first, rng) for _ in range(PRIOR_PLANS)])
        rates = prior_rates_gbps(briefing, states)
        self._unit_gbps = briefing.bandwidth_hz / 1e9 * 4  # keeps the outputs near 1
        self._train(
            _inputs(*matrices(problem, states)), np.where(first.covered, rates, np.nan), PRIOR_STEPS
        )
        self._adam = torch.optim.Adam(self.network.parameters(), LEARNING_RATE, fused=True)

    def _build(self, widths: list[int]) -> torch.nn.Sequential:
        layers: list[torch.nn.Module] = []
        for inputs, outputs in pairwise(widths):
            # Torch's own initialisation would draw from its global generator.
            linear = torch.nn.utils.skip_init(torch.nn.Linear, inputs, outputs)  # type: ignore[no-untyped-call]
            torch.nn.init.xavier_uniform_(linear.weight, generator=self._noise)
            torch.nn.init.zeros_(linear.bias)
            layers += [linear, torch.nn.ELU()]
        return torch.nn.Sequential(*layers[:-1], torch.nn.Softplus())

    def update(self, association: Bools, coordination: Bools, rate_gbps: Floats) -> None:
        """Add a frame to its plan's averaged sample, and train."""
        features = _inputs(association[None], coordination[None])[0]
        key = features.tobytes()
        _, sums = self._samples.pop(key, (features, np.zeros((2, len(rate_gbps)))))
        self._samples[key] = (
            features,
            sums + np.stack([np.isfinite(rate_gbps), np.nan_to_num(rate_gbps)]),
        )
        if len(self._samples) > MOST_PLANS:
            del self._samples[next(iter(self._samples))]
        inputs, sums = map(np.stack, zip(*self._samples.values(), strict=True))
        rates = sums[:, 1] / np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
        self._train(inputs, rates, STEPS_PER_FRAME)

    def forget(self, ues: Bools) -> None:
        """Drop what was measured of the marked UEs."""
        for _, sums in self._samples.values():
            sums[:, ues] = 0

    def predict(self, association: Bools, coordination: Bools) -> Floats:
        """Return each UE's rate in Gbit/s under each plan, shaped (plans, UEs)."""
        with torch.no_grad():
            features = torch.from_numpy(_inputs(association, coordination)).float()
            return self.network(features).numpy() * self._unit_gbps

    def _train(self, inputs: Bools, rates_gbps: Floats, steps: int) -> None:
        """Take Adam steps on the squared error; a rate that is NaN was not measured."""
        features = torch.from_numpy(inputs)
        known = torch.from_numpy(np.isfinite(rates_gbps))
        targets = torch.from_numpy(np.nan_to_num(rates_gbps) / self._unit_gbps).float()
        batches = self._rng.integers(len(inputs), size=(steps, BATCH))
        batches[::2, 0] = len(inputs) - 1  # the newest plan is the one that search just trusted
        perturbed = 0
        for batch in torch.from_numpy(batches):
            error = (self.network(features[batch].float()) - targets[batch]) * known[batch]
            loss = error.square().mean()
            self._adam.zero_grad()
            loss.backward()
            perturbed = _PERTURBED_STEPS if self._stalled(loss.item()) else max(perturbed - 1, 0)
            if perturbed:
                self._perturb()
            self._adam.step()

    def _stalled(self, loss: float) -> bool:
        """Return whether the loss has stopped falling; asked once for each full window."""
        self._losses.append(loss)
        if len(self._losses) < _STALL_STEPS:
            return False
        earlier, later = np.reshape(self._losses, (2, -1)).mean(axis=1)
        self._losses.clear()
        return bool(later > 0.98 * earlier)

    def _perturb(self) -> None:
        """Add noise to the gradients, to leave a saddle point (Jin et al. 2017)."""
        self.perturbed_steps += 1
        for weights in self.network.parameters():
            if weights.grad is not None:
                weights.grad += _PERTURBATION * torch.randn(weights.shape, generator=self._noise)


def _inputs(association: Bools, coordination: Bools) -> Bools:
    return np.concatenate([association, coordination], axis=1).reshape(len(association), -1)


def prior_rates_gbps(briefing: Briefing, states: Ints) -> Floats:
    """Return (plans, UEs) rates for (plans, UEs, slots) states: the paper's Proposition 1.

    The printed form lets every BS that is not told interfere with its whole array gain, whether or
    not it serves anyone, and does not share a BS's power among its UEs. With no knowledge it has
    no interference and equal signals.
    """
    problem, radio = briefing.problem, briefing.radio
    received = np.exp(briefing.log_snr) * radio.bs_antennas * radio.ue_antennas * problem.exists
    served = states == SERVED
    interference = received * (states == IDLE) * (briefing.cloud.knowledge != "none")
    if briefing.aoa is not None:
        angle = np.arcsin(briefing.aoa)
        offset = (angle * served).sum(axis=2, keepdims=True) - angle
        interference = interference * np.abs(np.sinc(radio.ue_antennas * offset / 2 / np.pi))
    sinr = (received * served).sum(axis=2) / (1 + interference.sum(axis=2))
    return briefing.rate_map.of_sinr(sinr) * briefing.band_share

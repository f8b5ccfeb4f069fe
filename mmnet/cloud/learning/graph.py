"""The `graph` learner: a neural network with weights shared among links, trained on the run.

It uses only what `mmnet.Learner` offers, so a copy of this file can be passed to `mmnet.run`.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn.functional import huber_loss

from mmnet.cloud.learning.graph_network import GraphNetwork
from mmnet.cloud.learning.learner_inputs import FrameStatistics, LearnerBriefing
from mmnet.ndarrays import Bools, Floats

LEARNING_RATE = 0.01
GAIN_LEARNING_RATE = 0.1
STEPS_PER_FRAME = 10
MOST_STEPS = 100
MOST_PLANS = 96  # older ones are dropped, so that training never gets slower
WEIGHT_SPREAD = 0.5

_NEPERS_PER_DB = math.log(10) / 10
# How far a link's gain may be from the briefing's, by `cloud.knowledge`.
_GAIN_SPREAD_DB = {"full": 1, "partial": 1, "map": 6, "none": 12}
# Of a log rate and of a log CSI power: the variance of one interval, and the model's own error.
_RATE_VARIANCE, _RATE_ERROR = 0.4, 0.03
_CSI_VARIANCE, _CSI_ERROR = 3.0, 0.15


@dataclass
class _PlanSample:
    """One plan, and what it was measured to give each UE."""

    association: torch.Tensor
    coordination: torch.Tensor
    intervals: Floats
    rate_sum_gbps: Floats


class GraphLearner:
    """Fits the network to the measured rates, and its gains also to the power of paid CSI."""

    local_interference = True

    def take_briefing(self, briefing: LearnerBriefing) -> None:
        """Build the network for these links."""
        torch.set_num_threads(1)
        generator = torch.Generator().manual_seed(briefing.seed)
        log_snr = torch.from_numpy(briefing.snr_db * _NEPERS_PER_DB).float()
        self.network = GraphNetwork(log_snr, briefing.bs_antennas, briefing.ue_antennas, generator)
        self._bandwidth_ghz = briefing.bandwidth_hz * briefing.band_share / 1e9
        self._gain_spread = _GAIN_SPREAD_DB[briefing.knowledge] * _NEPERS_PER_DB
        self._samples: dict[bytes, _PlanSample] = {}
        # CSI is kept apart for other links and for serving ones, at which the UE points its beam.
        self._csi_reports, self._csi_log_sum = np.zeros((2, 2, *briefing.snr_db.shape))
        array_gains = [briefing.bs_antennas, briefing.bs_antennas * briefing.ue_antennas]
        self._csi_guess = torch.tensor(array_gains).log()[:, None, None]
        self._csi_offset = torch.nn.Parameter(torch.zeros(2, 1, 1))
        named = dict(self.network.named_parameters())
        self._weights = [value for name, value in named.items() if "." in name]
        levels = [self._csi_offset, *(value for name, value in named.items() if "." not in name)]
        self._adam = torch.optim.Adam(self._weights, LEARNING_RATE, fused=True)
        self._adam.add_param_group({"params": levels, "lr": GAIN_LEARNING_RATE})
        self._steps_due = 0

    def take_statistics(self, statistics: FrameStatistics) -> None:
        """Keep the statistics of the frame that `update` is about to be told of."""
        self._statistics = statistics

    def update(self, association: Bools, coordination: Bools, rate_gbps: Floats) -> None:
        """Add a frame to the data set. Training waits until a prediction is asked for."""
        key, frame = association.tobytes() + coordination.tobytes(), self._statistics
        sample = self._samples.pop(key, None) or _PlanSample(
            torch.tensor(association), torch.tensor(coordination), *np.zeros((2, len(rate_gbps)))
        )
        intervals = frame.measured_intervals * np.isfinite(rate_gbps)
        sample.intervals += intervals
        sample.rate_sum_gbps += intervals * np.nan_to_num(rate_gbps)
        self._samples[key] = sample
        if len(self._samples) > MOST_PLANS:
            del self._samples[next(iter(self._samples))]
        reports = np.stack([~association, association]) * frame.csi_reports
        self._csi_reports += reports
        self._csi_log_sum += reports * np.nan_to_num(frame.csi_power_db) * _NEPERS_PER_DB
        self._steps_due = min(self._steps_due + STEPS_PER_FRAME, MOST_STEPS)

    def forget(self, ues: Bools) -> None:
        """Drop what was measured of UEs whose channels have changed."""
        self._csi_reports[..., ues] = self._csi_log_sum[..., ues] = 0
        for sample in self._samples.values():
            sample.intervals[ues] = sample.rate_sum_gbps[ues] = 0

    def predict(self, association: Bools, coordination: Bools) -> Floats:
        """Return each UE's rate in Gbit/s under each plan, shaped (plans, UEs)."""
        if self._steps_due:
            self._train(self._steps_due)
            self._steps_due = 0
        with torch.inference_mode():
            log_bits = self.network(torch.from_numpy(association), torch.from_numpy(coordination))
        return log_bits.exp().numpy() * self._bandwidth_ghz

    def _train(self, steps: int) -> None:
        """Take Adam steps on the negative log posterior, over the whole data set."""
        network, samples = self.network, self._samples.values()
        association = torch.stack([sample.association for sample in samples])
        coordination = torch.stack([sample.coordination for sample in samples])
        intervals = np.stack([sample.intervals for sample in samples])
        rate_gbps = np.stack([sample.rate_sum_gbps for sample in samples]) / intervals.clip(1)
        log_bits = _tensor(np.log(rate_gbps / self._bandwidth_ghz + 1e-3))
        rate_trust = _trust(intervals, _RATE_VARIANCE, _RATE_ERROR)
        log_csi = _tensor(self._csi_log_sum / self._csi_reports.clip(1))
        csi_trust = _trust(self._csi_reports, _CSI_VARIANCE, _CSI_ERROR) * network.exists
        for _ in range(steps):
            expected_csi = network.gain + self._csi_guess + self._csi_offset
            errors = [
                (network(association, coordination) - log_bits) * rate_trust,
                (expected_csi - log_csi) * csi_trust,
                network.link_offset / self._gain_spread,
                *(weights / WEIGHT_SPREAD for weights in self._weights),
            ]
            error = torch.cat([part.flatten() for part in errors])
            loss = huber_loss(error, torch.zeros_like(error), reduction="sum", delta=2)
            self._adam.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            self._adam.step()


def _trust(count: Floats, variance: float, error: float) -> torch.Tensor:
    """Return one over the standard error of a mean of `count` measurements; 0 if there is none."""
    return _tensor(np.sqrt(count / (variance + count * error**2)))


def _tensor(values: Floats) -> torch.Tensor:
    return torch.from_numpy(values).float()

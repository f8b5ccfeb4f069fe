"""A learner of your own: a simple SINR formula, on link gains that paid CSI corrects."""

import numpy as np

import mmnet


class MeasuredGains:
    """Starts from the briefing's gains, and replaces each with what its CSI reports show."""

    def take_briefing(self, briefing: mmnet.LearnerBriefing) -> None:
        self.briefing = briefing
        self.snr = 10 ** (briefing.snr_db / 10)  # (BSs, UEs), and 0 where there is no link

    def take_statistics(self, statistics: mmnet.FrameStatistics) -> None:
        self.csi_power = 10 ** (statistics.csi_power_db / 10)

    def update(self, association, coordination, rate_gbps) -> None:
        # A report sums over the BS's antennas, and a UE points its own at the BS that serves it.
        array_gain = self.briefing.bs_antennas * np.where(association, self.briefing.ue_antennas, 1)
        measured = self.csi_power / array_gain
        self.snr = np.where(np.isnan(measured), self.snr, (self.snr + measured) / 2)

    def predict(self, association, coordination):
        served = association.sum(axis=2, keepdims=True)  # (plans, BSs, 1)
        nulls = coordination.sum(axis=2, keepdims=True) - 1
        free_antennas = np.maximum(self.briefing.bs_antennas - nulls, 0.5)
        array_gain = free_antennas * self.briefing.ue_antennas / np.maximum(served, 1)
        signal = (association * self.snr * array_gain).sum(axis=1)
        interference = (~coordination * (served > 0) * self.snr).sum(axis=1)
        return self.briefing.bandwidth_hz / 1e9 * np.log2(1 + signal / (1 + interference))


toy = mmnet.load_topology("toy", settings={"run.intervals": 1500})
run = mmnet.run(toy, learner=MeasuredGains())
learned = mmnet.evaluate(toy, run.summary["plan"]).geometric_mean_gbps
closest = mmnet.evaluate(toy).geometric_mean_gbps
print(f"The learned plan gives {learned:.3f} Gbit/s, and closest BS {closest:.3f} Gbit/s.")

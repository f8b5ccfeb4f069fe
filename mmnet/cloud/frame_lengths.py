"""How long the frames of a round are, given how fast this network yields measurements."""

import math

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.search.bcd import FEW_UES
from mmnet.mac.frames import Frame, Measurements
from mmnet.mac.plan import UNSERVED

_SURVEY_REPORTS = 8  # of each link; one that needs more is surveyed again
_LONGEST_SURVEY = 100
# A UE reports only while it is granted, so under a light load the surveys could fill a whole run.
_SURVEY_TIME_FIRST, _SURVEY_TIME_LATER = 3000, 500  # the most intervals in one round
# A large network never runs out of unknown links, but the later ones add little to its best plan.
_THOROUGH_ROUNDS, _LATE_SURVEYS, _FEWEST_LATE_SURVEYS = 2, 16, 5  # halved from round to round
_FIRST_OPERATION = 2  # this and the next are in exploring frames
_LONGEST_OPERATION = 800
_OPERATION_GROWTH = 1.8
_PROBE_EVERY = 40
_MEMORY_INTERVALS = 1000  # of the share of time that UEs are granted, and of lost reports

_LOOKS = (1 / 8, 1 / 4, 1 / 2, 1)  # as shares of a trial's length
_SHORTEST_TRIAL, _LONGEST_TRIAL = 64, 1600  # intervals of each plan, if UEs are always granted
_LONGEST_FIRST_TRIAL = 256
_SHORTEST_TRIAL_UNDER_FILES, _LONGEST_TRIAL_UNDER_LOAD = 160, 5000  # a few files for each UE
_PLANNED_SIGMAS = 4.0  # a trial is long enough for its predicted gain to stand out by this much
_FEWEST_PAIRS, _MOST_PAIRS = 16, 32
_FEWEST_COSTLY_PAIRS = 8  # where each change of plan leaves UEs unserved for a while
_SHORTEST_FRAME = 4
_FRAME_PER_OUTAGE = 4  # a frame is this many times as long as the handovers that begin it


class FrameLengths:
    """Follows the measurements, and gives lengths in intervals.

    Attributes:
        steady: whether a plan's rates keep one law, with no memory, until the network changes.
    """

    def __init__(self, briefing: Briefing, alone: bool) -> None:
        """With `alone`, other operators change their plans unseen."""
        scheduler, radio = briefing.scheduler, briefing.radio
        self._briefing = briefing
        self._unit = briefing.cloud.training_intervals
        self.steady = briefing.block_fading and not (
            alone or scheduler or radio.stale_csi or briefing.moving
        )
        self._lossy_until = self._now = 0
        self._granted = self._watched = 0.0

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        """Take note of lost reports, and of how often UEs are granted."""
        served, self._now = frame.plan.serving != UNSERVED, frame.stop
        reports = sum(link.count for link in measurements.csi) + measurements.count.sum()
        if reports < frame.intervals * (2 * served.sum() + len(frame.plan.coordinate)):
            self._lossy_until = frame.stop + _MEMORY_INTERVALS
        if (load := measurements.load) is not None:
            kept = math.exp(-frame.intervals / _MEMORY_INTERVALS)
            self._granted = kept * self._granted + load.granted_intervals.sum()
            self._watched = kept * self._watched + frame.intervals * (served & load.reported).sum()

    @property
    def independent(self) -> bool:
        """Whether the rates of one interval say nothing of the next. Losses may come in bursts."""
        handovers_are_free = self._briefing.handover.outage_intervals == 0
        return self.steady and handovers_are_free and self._now >= self._lossy_until

    @property
    def granted_share(self) -> float:
        """The share of the time in which a UE is measured."""
        if self._briefing.scheduler is None:
            return 1.0
        return float(np.clip(self._granted / max(self._watched, 1), 0.01, 1))

    @property
    def survey(self) -> int:
        """The length of a frame that measures links."""
        briefing = self._briefing
        reports = min(_SURVEY_REPORTS, self._unit) * briefing.radio.csi_period_intervals
        needed = min(reports / self.granted_share, max(_LONGEST_SURVEY, reports))
        # Among moving UEs a survey makes no handover that costs time.
        outage = 0 if briefing.moving else briefing.handover.outage_intervals
        return self._whole(max(needed, _FRAME_PER_OUTAGE * outage))

    @property
    def exploring(self) -> int:
        """The length of a frame that measures a plan's rates."""
        return self._whole(max(self._unit, self.survey))

    @property
    def between_probes(self) -> int:
        """The longest that the cloud operates without a look at links that may have changed."""
        return _PROBE_EVERY * self.exploring

    def surveying(self, number: int) -> int:
        """Return for how long the round with this number, from 0, may go on measuring links."""
        if number < _THOROUGH_ROUNDS or len(self._briefing.problem.bs) <= FEW_UES:
            return _SURVEY_TIME_LATER if number else _SURVEY_TIME_FIRST
        surveys = max(_LATE_SURVEYS >> (number - _THOROUGH_ROUNDS), _FEWEST_LATE_SURVEYS)
        return min(surveys * self.survey, _SURVEY_TIME_LATER)

    def operation(self, rounds: int) -> int:
        """Return how long to operate after that many rounds."""
        frames = _FIRST_OPERATION * _OPERATION_GROWTH ** min(rounds, 100)
        return self._whole(min(frames, _LONGEST_OPERATION) * self.exploring)

    def longest_trial(self, elapsed: int) -> int:
        """Return the most intervals for each plan in a trial, that long after the rounds began."""
        most = min(max(_LONGEST_FIRST_TRIAL, elapsed / 2), _LONGEST_TRIAL)
        return round(min(most / self.granted_share, _LONGEST_TRIAL_UNDER_LOAD))

    def trial(self, gain: float, noise: float, elapsed: int, handovers: bool) -> list[list[int]]:
        """Lay out a trial: for each look, the lengths of the pairs of frames that come before it.

        Where intervals are independent, one pair between looks is enough. Elsewhere only whole
        frames can be compared, so there are many short ones. Under light file traffic a small
        network's are two periods long, so that both plans meet each of its few files.

        Args:
            gain: the gain to be shown.
            noise: the variance of a measured gain, times the intervals of each plan.
            elapsed: the intervals since the rounds began.
            handovers: whether the two plans serve some UE from different BSs.
        """
        briefing, files = self._briefing, self._briefing.file_bits is not None
        shortest = _SHORTEST_TRIAL_UNDER_FILES if files else _SHORTEST_TRIAL
        needed = max(noise * (_PLANNED_SIGMAS / gain) ** 2, shortest / self.granted_share)
        total = min(needed, self.longest_trial(elapsed))
        outage = briefing.handover.outage_intervals * handovers
        if self.independent:
            ends = [round(share * total) for share in _LOOKS]
            return [[length] for length in np.diff([0, *ends]).tolist()]
        frame = max(_SHORTEST_FRAME, _FRAME_PER_OUTAGE * outage)
        if files and self.granted_share <= 0.5 and len(briefing.problem.bs) <= FEW_UES:
            frame = max(frame, 2 * briefing.period_intervals)
        else:
            frame = max(frame, round(total / _MOST_PAIRS))
        frame = self._whole(frame)
        pairs = max(total / frame, _FEWEST_COSTLY_PAIRS if outage else _FEWEST_PAIRS)
        ends = [round(share * pairs) for share in _LOOKS]
        return [[frame] * pairs for pairs in np.diff([0, *ends]).tolist()]

    def _whole(self, intervals: float) -> int:
        period = self._briefing.period_intervals
        return max(round(intervals / period), 1) * period

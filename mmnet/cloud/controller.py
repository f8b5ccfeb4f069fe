"""The loop of the paper's Algorithm 2.

The cloud works in rounds. A round explores, searches the learned rates for the best plan, puts
that plan on trial against the operating one, and then operates. The stretch of operation grows
from round to round, so training is dense at first and thins out. When the roster changes, or
the measurements say that the network has, the rounds begin anew and the learner keeps the rest.
"""

from collections import deque
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from mmnet.cloud.association import associate, carry_over
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.exploration import Explorer
from mmnet.cloud.learning.learner import RateLearner
from mmnet.cloud.promotion import Trials
from mmnet.cloud.search.bcd import FEW_UES
from mmnet.cloud.search.objective import utility
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan import Plan
from mmnet.ndarrays import Floats, Ints
from mmnet.topology.roster import span_at

# Lengths are in exploring frames (`cloud.training_intervals`).
_FIRST_OPERATION = 2
_LONGEST_OPERATION = 800
_OPERATION_GROWTH = 1.8
_PROBE_EVERY = 40
_TRIAL_FRAMES = (4, 8, 16)
_PERTURBATIONS_PER_BS = 2.0  # halved after each search that gains little, down to the larger of:
_FEWEST_PERTURBATIONS, _FEWEST_PERTURBATIONS_PER_BS = 6, 0.25
_FRUITFUL_GAIN = 0.01
_RESTARTS = 2  # on sampled channels, whose optima lie far apart
_CONTENDERS = 4
_LEAST_GAIN = 0.002  # a plan that promises less is not worth a trial
_MODEL_ERROR = 0.015  # of a predicted gain, at the least


class _Turn(NamedTuple):
    kind: FrameKind
    state: Ints
    intervals: int


class HybridController:
    """Model-based search on data-driven rates."""

    def __init__(
        self,
        briefing: Briefing,
        learner: RateLearner,
        explorer: Explorer,
        optimise: Optimiser,
        rng: np.random.Generator,
        alone: bool = False,
    ) -> None:
        """With `alone`, others change their plans unseen, so a moved rate is no sign of change."""
        self._briefing = briefing
        self._learner = learner
        self._explorer = explorer
        self._optimise = optimise
        self._alone = alone
        self._now = 0
        self._span = span_at(briefing.problem.roster.changes, 0)
        self._problem = briefing.problem.at(0)
        # The paper's Initialize: the strongest BS, or with no knowledge any, and no coordination.
        self._preference = briefing.log_snr + 1e-6 * rng.random(briefing.log_snr.shape)
        first = associate(self._problem, self._preference)
        assert first is not None, "the network was checked before the run"
        self._operating = self._best = first
        self._promoted = False
        self._begin_anew()

    @property
    def operating_plan(self) -> Plan:
        return self._problem.plan(self._operating)

    def next_frame(self, start: int) -> Frame:
        self._move_to(start)
        turn = next(self._turns)
        promoted, self._promoted = self._promoted, False
        return Frame(
            turn.kind,
            start,
            self._briefing.frame_intervals(start, turn.intervals),
            self._problem.plan(turn.state),
            spatial=self._learner.wants_covariance,
            promoted=promoted,
            predicted_gbps=self._forecasts.get(turn.state.tobytes()),
        )

    def observe(self, frame: Frame, measurements: Measurements) -> None:
        self._move_to(frame.start)
        state = self._problem.state(frame.plan)
        if frame.kind is FrameKind.OPERATION and self._problem.feasible(state):
            self._operating = state
        changed = self._trials.record(state, measurements) & (not self._alone)
        if self._learner.update(state, measurements, changed) or changed.any():
            self._begin_anew()

    def _move_to(self, interval: int) -> None:
        self._now = interval
        if interval not in self._span:
            self._span = span_at(self._problem.roster.changes, interval)
            self._problem = self._briefing.problem.at(interval)
            self._operating = carry_over(self._problem, self._operating, self._preference)
            self._best = self._operating
            self._begin_anew()

    def _begin_anew(self) -> None:
        self._trials = Trials()
        self._forecasts: dict[bytes, Floats] = {}  # rates by state, as of the last search
        self._turns = self._rounds()

    def _rounds(self) -> Iterator[_Turn]:
        unit = self._briefing.cloud.training_intervals
        stretch: float = _FIRST_OPERATION
        challenger, perturbations_per_bs = self._best, _PERTURBATIONS_PER_BS
        fewest = max(_FEWEST_PERTURBATIONS / self._problem.bs_count, _FEWEST_PERTURBATIONS_PER_BS)
        for number in count():
            yield from self._operate(round(stretch) * unit)
            stretch = min(stretch * _OPERATION_GROWTH, _LONGEST_OPERATION)
            if number == 0:
                self._search([], perturbations_per_bs=0)
            explored: deque[Ints] = deque(maxlen=_CONTENDERS)
            for state in self._explorer.round(number, self._now, self._problem, self._best):
                yield _Turn(FrameKind.TRAINING, state, unit)
                explored.append(state)
            gains = self._search([challenger, *explored], max(perturbations_per_bs, fewest))
            (_, found_gain), (_, challenger_gain), *_ = gains
            if found_gain < max(challenger_gain, 0) + _FRUITFUL_GAIN:
                perturbations_per_bs /= 2
            challenger, forecast = max(gains, key=lambda pair: self._promise(*pair))
            yield from self._trial(challenger, forecast)

    def _operate(self, intervals: int) -> Iterator[_Turn]:
        unit = self._briefing.cloud.training_intervals
        until, probed = self._now + intervals, self._now
        while self._now < until:
            yield _Turn(FrameKind.OPERATION, self._operating, until - self._now)
            if self._now >= min(probed + _PROBE_EVERY * unit, until):
                probed = self._now
                if (state := self._explorer.probe(self._problem, self._operating)) is not None:
                    yield _Turn(FrameKind.TRAINING, state, unit)

    def _search(
        self, contenders: list[Ints], perturbations_per_bs: float
    ) -> list[tuple[Ints, float]]:
        """Optimise; return the result and the contenders, with their predicted gains."""
        states = [self._operating, self._best, *contenders]
        objective = self._learner.objective(self._problem, states)
        start = max(states, key=objective.value)
        if perturbations_per_bs and objective.costly is not None and len(start) <= FEW_UES:
            self._best = self._optimise(objective, start, perturbations_per_bs / 2, _RESTARTS)
        else:
            self._best = self._optimise(objective, start, perturbations_per_bs)
        states[1] = self._best
        rates = [objective.rates_gbps(state).astype(float) for state in states]
        self._forecasts = {s.tobytes(): r for s, r in zip(states, rates, strict=True)}
        values = utility(self._problem, np.stack(rates))
        return list(zip(states[1:], (values[1:] - values[0]).tolist(), strict=True))

    def _promise(self, state: Ints, forecast: float) -> float:
        """Blend a plan's predicted gain over the operating one with its measured gain."""
        measured = self._trials.gain(self._problem, state, over=self._operating)
        doubt = (_MODEL_ERROR + abs(forecast) / 3) ** 2
        return forecast + (measured.mean - forecast) * doubt / (doubt + measured.variance)

    def _trial(self, challenger: Ints, forecast: float) -> Iterator[_Turn]:
        """Run the challenger until it passes the confidence test, or no longer promises."""
        cloud, trials = self._briefing.cloud, self._trials
        for frames in _TRIAL_FRAMES:
            if self._promise(challenger, forecast) < _LEAST_GAIN:
                return
            turns = [_Turn(FrameKind.TRAINING, challenger, frames * cloud.training_intervals)]
            if (
                trials.intervals(self._operating)
                < trials.intervals(challenger) + turns[0].intervals
            ):
                turns.append(_Turn(FrameKind.OPERATION, self._operating, turns[0].intervals))
            for turn in turns:
                yield turn
                if trials.gain(self._problem, challenger, self._operating).certain(
                    cloud.confidence
                ):
                    self._operating, self._promoted = challenger, True
                    return

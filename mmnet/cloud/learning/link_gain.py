"""The default learner: link gains from throughput and paid CSI, and any lasting directions."""

from collections.abc import Sequence

import numpy as np

from mmnet.cloud.briefing import Briefing
from mmnet.cloud.learning.knowledge import Knowledge
from mmnet.cloud.learning.residuals import Episode
from mmnet.cloud.load.load_planning import CovarianceModel, FormulaModel, RadioModel, objective_of
from mmnet.cloud.problem import Problem
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.frames import Measurements
from mmnet.mac.plan import UNSERVED
from mmnet.ndarrays import Bools, Ints
from mmnet.phy.transmitter import Transmitter


class LinkGain:
    """A `RateLearner` that fits the formula, or samples channels where the formula cannot hold.

    It cannot hold where angles are fixed, where CSI is stale, or under a precoder that it does not
    describe. The learner finds out the first from CSI, and does not know the channel model. With
    `alone`, the briefing leaves out other operators, which then count as noise.
    """

    def __init__(
        self,
        briefing: Briefing,
        knowledge: Knowledge,
        transmitter: Transmitter,
        user_rates: UserRates,
        alone: bool = False,
    ) -> None:
        self._briefing, self._knowledge, self._transmitter = briefing, knowledge, transmitter
        self._user_rates, self._alone = user_rates, alone
        age = briefing.radio.csi_period_intervals - 1 + briefing.radio.csi_delay_intervals
        stale = age > 0 or briefing.backhaul_intervals.any()
        self._formula_fits_radio = transmitter.shares_power_equally and not stale
        self._fitted = True

    @property
    def wants_covariance(self) -> bool:
        return self._knowledge.directed is not False or not self._formula_fits_radio

    def update(
        self, state: Ints, measurements: Measurements, rates: list[Episode], changed: Bools
    ) -> None:
        knowledge, self._fitted = self._knowledge, False
        # The formula knows nothing of beams, and would blame link gains for what they do.
        for on_air, (count, rate_sum, _) in rates if self._alone or not knowledge.directed else ():
            share = ~changed * knowledge.independent(count) / np.maximum(count, 1)
            granted = self._briefing.problem.state(on_air)
            knowledge.fit.evidence.add_throughput(granted, share * count, share * rate_sum)
        if any(link.server != UNSERVED for link in measurements.csi):
            knowledge.fit.refit(most_steps=1)  # how far the briefing is off says what to sound next

    def objective(self, problem: Problem, keep: Sequence[Ints]) -> Objective:
        load_gbps = self._user_rates.load_gbps
        objective = objective_of(self._radio(), self._briefing, problem, keep, load_gbps)
        return self._knowledge.residuals.correct(objective)

    def draw(self, problem: Problem, best: Ints, rng: np.random.Generator) -> Objective | None:
        """Return the objective under a formula drawn from the Laplace posterior, if that can teach.

        The covariance model has no posterior. And under file traffic a training frame meets few
        files, so running the best plan of a draw would show next to nothing.
        """
        if self._briefing.file_bits is not None or not isinstance(self._radio(), FormulaModel):
            return None
        drawn = FormulaModel(self._knowledge.fit.formula(rng))
        return objective_of(drawn, self._briefing, problem, [best], None).around(best)

    def _radio(self) -> RadioModel:
        """Return the model of the radio, on the data so far."""
        knowledge, fit = self._knowledge, self._knowledge.fit
        by_formula = self._formula_fits_radio and not knowledge.directed
        if not self._fitted:  # for the covariance model it only fills in what was not measured
            fit.refit(most_steps=8 if by_formula else 3)
            self._fitted = True
        formula = fit.formula()
        if by_formula:
            return FormulaModel(formula)
        strength, _ = fit.pooled_by_site()
        outside = np.maximum(np.exp(formula.log_noise) - 1, 0) * self._alone
        sampler = knowledge.spatial.sampler(strength)
        return CovarianceModel(self._briefing, strength, sampler, self._transmitter, outside)

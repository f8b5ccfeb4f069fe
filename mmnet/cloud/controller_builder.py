"""Putting a learning cloud together from its briefing: learner, exploration and solver."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from mmnet import draws
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.controller import HybridController
from mmnet.cloud.exploration import EpsilonGreedy, Explorer, Thompson
from mmnet.cloud.learning.learner import RateLearner
from mmnet.cloud.learning.link_gain import LinkGain
from mmnet.cloud.learning.matrices import MatrixLearner
from mmnet.cloud.link_exploration import LinkExploration
from mmnet.cloud.planner import Planner
from mmnet.cloud.policies.distributed import Distributed
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.cloud.spectrum import SPECTRA, first_spectrum
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.plan import Spectrum
from mmnet.phy.transmitter import Transmitter
from mmnet.plugins import Plugins


def hybrid(briefing: Briefing, plugins: Plugins, operator: int | None = None) -> HybridController:
    """Build the cloud of the whole network, or of one operator that works alone."""
    alone = operator is not None
    rng = draws.generator(briefing.run.seed, "cloud", -1 if operator is None else operator)
    first = first_spectrum(briefing.radio, briefing.cloud)
    spectra = [first] if first is None else sorted(SPECTRA, key=lambda name: name != first)
    # A user's learner serves the first planner. Each further one gets a copy, made before any use.
    copies = [_with_own_learner(plugins) if alone or s != first else plugins for s in spectra]
    user_rates = UserRates(briefing)
    planners = [
        _planner(briefing, own, user_rates, rng, alone, spectrum)
        for spectrum, own in zip(spectra, copies, strict=True)
    ]
    return HybridController(briefing, planners, user_rates, rng, alone)


def distributed(briefing: Briefing, plugins: Plugins) -> Distributed:
    """Build one cloud for each operator, which sees only that operator's links."""
    problem = briefing.problem
    return Distributed(
        [
            hybrid(replace(briefing, problem=problem.of_operator(operator)), plugins, operator)
            for operator in range(len(problem.roster.operators))
        ]
    )


def _with_own_learner(plugins: Plugins) -> Plugins:
    return replace(plugins, learner=deepcopy(plugins.learner))


def _planner(
    briefing: Briefing,
    plugins: Plugins,
    user_rates: UserRates,
    rng: np.random.Generator,
    alone: bool,
    spectrum: Spectrum | None,
) -> Planner:
    if spectrum is not None:
        briefing = briefing.on_spectrum(spectrum)
    cloud = briefing.cloud
    optimise = Optimiser(cloud.solver, rng)
    learner = _learner(briefing, plugins, user_rates, rng, alone)
    explorer: Explorer
    if isinstance(learner, LinkGain) and cloud.exploration != "epsilon-greedy":
        explorer = Thompson(learner, optimise, rng)
    elif (
        isinstance(learner, MatrixLearner)
        and learner.takes_statistics
        and cloud.exploration == "auto"
    ):
        explorer = LinkExploration(briefing, learner, optimise, rng)
    else:
        explorer = EpsilonGreedy(learner, optimise, rng, cloud.epsilon, cloud.training_intervals)
    return Planner(briefing, learner, explorer, optimise, spectrum)


def _learner(
    briefing: Briefing,
    plugins: Plugins,
    user_rates: UserRates,
    rng: np.random.Generator,
    alone: bool,
) -> RateLearner:
    if plugins.learner is not None:
        return MatrixLearner(briefing, plugins.learner, user_rates)
    if briefing.cloud.learner == "mlp":
        from mmnet.cloud.learning.mlp import Mlp  # torch takes two seconds to import

        return MatrixLearner(briefing, Mlp(briefing, rng), user_rates)
    if briefing.cloud.learner == "graph":
        from mmnet.cloud.learning.graph import GraphLearner

        return MatrixLearner(briefing, GraphLearner(), user_rates)
    return LinkGain(briefing, Transmitter(briefing.radio, plugins.precoder), alone, user_rates)

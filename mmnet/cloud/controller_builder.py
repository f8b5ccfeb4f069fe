"""Putting a learning cloud together from its briefing: learner, exploration and solver."""

from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from mmnet import draws
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.controller import HybridController
from mmnet.cloud.exploration import Explorer, epsilon_greedy, thompson, unusual_cells
from mmnet.cloud.learning.knowledge import Knowledge
from mmnet.cloud.learning.learner import RateLearner
from mmnet.cloud.learning.link_gain import LinkGain
from mmnet.cloud.learning.matrices import MatrixLearner
from mmnet.cloud.planner import Planner
from mmnet.cloud.policies.distributed import Distributed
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
    return HybridController(
        briefing, planners, user_rates, rng, alone, _measures_links(briefing, plugins)
    )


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
    gain = briefing.slice_gain if spectrum == "exclusive" else None
    if spectrum is not None:
        briefing = briefing.on_spectrum(spectrum)
    knowledge, own = Knowledge(briefing, alone), plugins.learner
    if own is None and briefing.cloud.learner == "mlp":
        from mmnet.cloud.learning.mlp import Mlp  # torch takes two seconds to import

        own = Mlp(briefing, rng)
    elif own is None and briefing.cloud.learner == "graph":
        from mmnet.cloud.learning.graph import GraphLearner

        own = GraphLearner()
    learner: RateLearner
    explorer: Explorer
    if own is None:
        transmitter = Transmitter(briefing.radio.flat, plugins.precoder)
        learner = link_gain = LinkGain(briefing, knowledge, transmitter, user_rates, alone)
        explorer = partial(thompson, link_gain)
    else:
        learner = MatrixLearner(briefing, own, user_rates)
        explorer = partial(unusual_cells, learner)
    if not _measures_links(briefing, plugins):
        explorer = partial(epsilon_greedy, learner, briefing.cloud.epsilon)
    return Planner(briefing, knowledge, learner, explorer, rng, spectrum, gain)


def _measures_links(briefing: Briefing, plugins: Plugins) -> bool:
    """Say whether the learner is to take CSI statistics, or rates alone as in Algorithm 2."""
    takes_statistics = briefing.cloud.learner != "mlp"
    if plugins.learner is not None:
        takes_statistics = hasattr(plugins.learner, "take_statistics")
    return takes_statistics and briefing.cloud.exploration != "epsilon-greedy"

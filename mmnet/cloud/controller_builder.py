"""Putting a learning cloud together from its briefing: learner, exploration and solver."""

from copy import deepcopy
from dataclasses import replace

from mmnet import draws
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.controller import HybridController
from mmnet.cloud.distributed import Distributed
from mmnet.cloud.exploration import EpsilonGreedy, Explorer, Thompson
from mmnet.cloud.learning.learner import RateLearner
from mmnet.cloud.learning.link_gain import LinkGain
from mmnet.cloud.learning.matrices import MatrixLearner
from mmnet.cloud.search.optimiser import Optimiser
from mmnet.phy.transmitter import Transmitter
from mmnet.plugins import Plugins


def hybrid(briefing: Briefing, plugins: Plugins, operator: int | None = None) -> HybridController:
    """Build the cloud of the whole network, or of one operator that works alone."""
    cloud, alone = briefing.cloud, operator is not None
    rng = draws.generator(briefing.run.seed, "cloud", -1 if operator is None else operator)
    optimise = Optimiser(cloud.solver, rng)
    learner: RateLearner
    if plugins.learner is not None:
        learner = MatrixLearner(briefing, deepcopy(plugins.learner) if alone else plugins.learner)
    elif cloud.learner == "mlp":
        from mmnet.cloud.learning.mlp import Mlp  # torch takes two seconds to import

        learner = MatrixLearner(briefing, Mlp(briefing, rng))
    else:
        learner = LinkGain(briefing, Transmitter(briefing.radio, plugins.precoder), alone)
    explorer: Explorer
    if isinstance(learner, LinkGain) and cloud.exploration != "epsilon-greedy":
        explorer = Thompson(learner, optimise, rng)
    else:
        explorer = EpsilonGreedy(learner, optimise, rng, cloud.epsilon, cloud.training_intervals)
    return HybridController(briefing, learner, explorer, optimise, rng, alone)


def distributed(briefing: Briefing, plugins: Plugins) -> Distributed:
    problem = briefing.problem
    return Distributed(
        [
            hybrid(replace(briefing, problem=problem.of_operator(operator)), plugins, operator)
            for operator in range(len(problem.roster.operators))
        ]
    )

"""Small networks, and shorthand for judging plans on them."""

import numpy as np

from mmnet.channel.links import Links
from mmnet.cloud.association import associate
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.learning.knowledge import Knowledge
from mmnet.cloud.learning.link_gain import LinkGain
from mmnet.cloud.learning.residuals import episodes
from mmnet.cloud.planner import Planner
from mmnet.cloud.search.objective import Objective
from mmnet.cloud.user_rates import UserRates
from mmnet.mac.frames import Frame, FrameKind, Measurements
from mmnet.mac.plan_file import plan_from_names
from mmnet.phy.transmitter import Transmitter
from mmnet.reference import disclosure
from mmnet.reference.evaluation import evaluate_plan
from mmnet.topology.reader import build_topology, load_topology


def scattered(seed, bs=(2, 1), ues=(2, 2), budget=112, side_m=150, **settings):
    """`bs` and `ues` give each operator's count. In a setting, `__` stands for a dot."""
    rng = np.random.default_rng(seed)

    def nodes(prefix, count):
        places = rng.uniform(0, side_m, (count, 2)).tolist()
        return [{"id": f"{prefix}{n}", "x_m": x, "y_m": y} for n, (x, y) in enumerate(places)]

    operators = [
        {"name": name, "budget": budget, "bs": nodes(f"{name}b", b), "ue": nodes(f"{name}u", u)}
        for name, b, u in zip("xyz", bs, ues, strict=False)
    ]
    dotted = {key.replace("__", "."): value for key, value in settings.items()}
    return build_topology({"run": {"seed": seed}, "operator": operators}, dotted)


def toy(intervals=2000, **settings):
    dotted = {key.replace("__", "."): value for key, value in settings.items()}
    return load_topology("toy", {"run.intervals": intervals, **dotted})


def briefed(topology, knowledge="partial"):
    return disclosure.briefing(Links.of(topology), knowledge)


def prior_objective(topology):
    """Return the unfitted formula's objective, and the state that the cloud starts from."""
    briefing = briefed(topology)
    problem = briefing.problem.at(0)
    return Objective(problem, GainFit(briefing).formula()), associate(problem, briefing.log_snr)


def planner_of(topology, knowledge="map"):
    """Return a `link-gain` planner, and its state of strongest BSs."""
    briefing = briefed(topology, knowledge)
    known = Knowledge(briefing)
    learner = LinkGain(briefing, known, Transmitter(topology.radio), UserRates(briefing))
    planner = Planner(briefing, known, learner, None, np.random.default_rng(0))
    planner.best = associate(briefing.problem, briefing.log_snr)
    return planner, planner.best


def teach(planner, state, source, intervals=1):
    """Give a planner a frame of that state, from a `Stepper` or as measurements; return news."""
    start = getattr(source, "interval", 0)
    frame = Frame(FrameKind.TRAINING, start, intervals, planner.problem.plan(state), spatial=True)
    measured = source if isinstance(source, Measurements) else source.step(frame)
    return planner.learn(frame, measured, episodes(frame, measured, planner.problem.tariff), False)


def worth_gbps(topology, plan=None, interval=0, samples=4000):
    if isinstance(plan, dict):
        plan = plan_from_names(plan, topology.roster)
    return evaluate_plan(topology, plan, samples, interval).geometric_mean_gbps


def with_rows(state, area, rows):
    """Return the state with these rows for the UEs of a neighbourhood."""
    changed = state.copy()
    changed[area.ues] = rows
    return changed

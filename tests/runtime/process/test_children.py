"""A forked child must work whatever thread pools its parent has started."""

import subprocess

from tests.commands import PATIENCE_S
from tests.warm import warm_python

# It has no `__main__` guard, and its policy is a closure that uses every pool again.
SCRIPT = """
import warnings

import highspy
import numpy as np
import torch
from scipy import optimize

import mmnet

warnings.simplefilter("ignore")  # SciPy warns of the option `threads`, and passes it on
values, weights = np.random.default_rng(0).integers(1, 99, (2, 30))


def use_every_pool():
    capacity = optimize.LinearConstraint(weights, ub=500)
    options = {"threads": 4, "presolve": False}
    packed = optimize.milp(-values, constraints=capacity, integrality=1, options=options)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 4)
    highs.setOptionValue("presolve", "off")
    counts = [highs.addIntegral() for _ in values]
    highs.addConstr(sum(int(w) * count for w, count in zip(weights, counts)) <= 500)
    highs.maximize(sum(int(v) * count for v, count in zip(values, counts)))
    assert round(highs.getObjectiveValue()) == round(-packed.fun)
    torch.set_num_threads(4)
    torch.ones(500_000, requires_grad=True).exp().sum().backward()


def policy(view):
    use_every_pool()
    return view.plan


use_every_pool()
toy = mmnet.load_topology("toy", settings={"run.intervals": 20, "cloud.time_limit_s": 10})
run = mmnet.run(toy, policy=policy, placement="operator", out="run")
assert run.summary["frames"]["without_cloud"] == 0
assert torch.get_num_threads() == 4
"""


def test_children_are_safe_after_four_thread_pools_of_highs_and_torch(tmp_path, save):
    script = save("script.py", SCRIPT)
    subprocess.run([warm_python(), script], cwd=tmp_path, check=True, timeout=3 * PATIENCE_S)

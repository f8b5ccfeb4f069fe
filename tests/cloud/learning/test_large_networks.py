import subprocess
import sys
from pathlib import Path

CAP_BYTES = 3 * 2**30
PROGRAM = f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, ({CAP_BYTES}, {CAP_BYTES}))
import numpy as np
from mmnet.cloud.association import associate, preferred_servers
from mmnet.cloud.learning.gain_fit import GainFit
from mmnet.cloud.search.bcd import Search
from mmnet.cloud.search.objective import Objective
from tests.cloud.networks import briefed, scattered

network = scattered(1, (140, 140), (400, 400), budget=2400, side_m=2000)
briefing = briefed(network, "map")
problem, fit, rng = briefing.problem, GainFit(briefing), np.random.default_rng(0)
assert problem.bs.shape == (800, 280)
for _ in range(30):
    state = preferred_servers(problem, briefing.log_snr + rng.standard_normal((800, 280)))
    fit.evidence.add_throughput(state, np.full(800, 25), rng.uniform(1, 9, 800))
assert not problem.feasible(state)
state = associate(problem, briefing.log_snr)
fit.refit(1)
objective = Objective(problem, fit.formula(rng))
better = next(Search(objective, rng).descent(state))
assert (better == 1).any() and objective.value(better) > objective.value(state)
"""


def test_280_bss_and_800_ues_are_served_fitted_and_coordinated_in_3_gb():
    root = Path(__file__).parents[3]
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=root, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr

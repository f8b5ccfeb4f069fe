"""A small reinforcement-learning agent in the cloud's place. It needs the extra `mmnet[rl]`.

The agent climbs hills: it changes one entry of its best action, and keeps the change if the reward
is higher. Any library that takes a `MultiDiscrete` action space can take its place.
"""

import gymnasium
import numpy as np

import mmnet

settings = {"run.intervals": 20_000, "cloud.operation_intervals": 200}
env = gymnasium.make("mmnet/Cloud-v0", topology=mmnet.load_topology("toy", settings=settings))
rng = np.random.default_rng(1)

_, info = env.reset(seed=1)
best_action = env.unwrapped.action_of(info["plan"])
_, best_reward, _, finished, _ = env.step(best_action)
print(f"The first plan gives {np.exp(best_reward):.3f} Gbit/s.")

while not finished:
    action = best_action.copy()
    entry = rng.integers(len(action))
    action[entry] = (action[entry] + 1) % env.action_space.nvec[entry]
    _, reward, _, finished, info = env.step(action)
    if reward > best_reward:
        # The environment may have dropped links to keep the budget, so keep the plan that ran.
        best_action, best_reward = env.unwrapped.action_of(info["plan"]), reward

print(f"The best plan was measured at {np.exp(best_reward):.3f} Gbit/s.")

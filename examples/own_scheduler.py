"""Compare a scheduler of your own with proportional fairness, under file traffic."""

import numpy as np

import mmnet


def shortest_queue_first(request: mmnet.GrantRequest) -> list[int]:
    """Grant the UEs that have the fewest bits waiting."""
    return np.argsort(request.waiting_bits)[: request.max_streams].tolist()


# With one stream for each BS, the scheduler often has to choose.
settings = {"traffic.model": "files", "traffic.load_mbps": 200, "scheduler.max_streams": 1}
toy = mmnet.load_topology("toy", settings=settings)
for name, scheduler in [("proportional fair", None), ("shortest queue", shortest_queue_first)]:
    result = mmnet.evaluate(toy, samples=3000, scheduler=scheduler)
    print(f"{name}: {result.geometric_mean_gbps:.3f} Gbit/s")

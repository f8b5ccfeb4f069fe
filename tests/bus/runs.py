"""Short runs of the toy network on the bus, under scripted plans."""

from dataclasses import replace

import numpy as np

from mmnet.mac.frames import Gap
from mmnet.mac.plan import Plan
from mmnet.reference.baselines import closest_plan
from tests.runtime.harness import Harness, Script, toy

CLOSEST = closest_plan(toy())
BS1, BS2, BS3, BS4 = range(4)
UE1, UE3, UE6, UE7 = 0, 2, 5, 6
UE1_ON_BS2 = Plan.of([BS2, *CLOSEST.serving[1:]])

FILES = {"traffic__model": "files", "traffic__file_mb": 0.5, "traffic__load_mbps": 150}
DOPPLER = {"channel__model": "umi", "channel__fading": "doppler"}
MOVING = DOPPLER | {"mobility__model": "waypoint", "mobility__step_intervals": 20}


def fault(kind, message=None, **keys):
    return {"kind": kind, **({"message": message} if message else {}), **keys}


def prepared(*faults, intervals=100, plans=(CLOSEST,), frame=50, rng=None, **settings):
    """Return a run that has yet to start. It keeps what is delivered in `delivered`."""
    topology = toy(intervals, faults, **settings)
    run = Harness(topology, Script(topology, plans, frame, spatial=True), rng)
    run.delivered = []
    run.on_delivery = lambda message, _: run.delivered.append(message)
    return run


def with_gap(run, soundings, span):
    """Give the first frame of a run that has yet to start a gap."""
    scripted, gap = run.controller.next_frame, Gap(*span, np.array(soundings).reshape(-1, 3))
    run.controller.next_frame = lambda start: replace(scripted(start), gaps=() if start else (gap,))
    return run


def finished(*faults, **settings):
    return prepared(*faults, **settings).run()


def rows(run, name):
    return np.concatenate([getattr(record, name) for record in run.records])


def unserved(run, ue):
    return np.flatnonzero(rows(run, "link_rate_gbps")[:, ue] == 0).tolist()

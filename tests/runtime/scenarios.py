"""Random small networks, traffic, movement, faults and plans, each a pure function of a seed."""

from itertools import pairwise

import numpy as np

from mmnet.mac.frames import Frame, FrameKind, Gap
from mmnet.mac.plan import UNSERVED, Plan
from mmnet.topology.reader import build_topology
from mmnet.topology.roster import span_at

# Users' text: one a prefix of another, a slash, quotes, other scripts.
_NAMES = ("a", "a/1", 'q"', "基地", "ü b")


def random_topology(seed):
    rng = np.random.default_rng([seed, 0])
    intervals = int(rng.integers(20, 90))

    def pick(*options):
        return options[rng.integers(len(options))]

    def window():
        start = int(rng.integers(intervals))
        ending = {"until_interval": start + int(rng.integers(1, 50))} if rng.random() < 0.7 else {}
        return {"from_interval": pick(0, start)} | ending

    def nodes(prefix, count):
        return [
            {"id": f"{prefix}{n}", "x_m": rng.uniform(0, 150), "y_m": rng.uniform(0, 150)}
            | (window() if rng.random() < 0.15 else {})
            for n in range(count)
        ]

    operators = [
        {
            "name": name,
            "budget": pick(0.3, 2, 5, 15, 115, 1000),
            "bs": nodes(f"{name}-bs", rng.integers(1, 3)),
            "ue": nodes(f"{name}-ue", rng.integers(1, 4)),
        }
        for name in rng.permutation(_NAMES)[: rng.integers(1, 4)].tolist()
    ]
    names = [operator["name"] for operator in operators]
    bss, ues = ([n["id"] for o in operators for n in o[kind]] for kind in ("bs", "ue"))

    csi_period = pick(1, 1, 1, 2, 5)
    traffic = pick(
        {}, {"model": "files", "load_mbps": pick(50, 400, 5000), "file_mb": pick(0.02, 0.3)}
    )
    if traffic and rng.random() < 0.3:
        traffic["change"] = [{"load_mbps": pick(0, 2000), "operator": pick(*names), **window()}]
    scheduler = {
        "policy": pick("proportional-fair", "round-robin"),
        "period_intervals": csi_period * pick(1, 2, 3, 7),
        **pick({}, {"max_streams": pick(1, 2)}),
    }
    scheduled = bool(traffic) or rng.random() < 0.3
    mobility = {"handover_intervals": pick(0, 0, 3, 20), "speed_kmh": pick(3, 300)}
    moving = rng.random() < 0.4
    if moving:
        mobility |= {"model": pick("waypoint", "straight"), "step_intervals": pick(10, 17, 40)}
    messages = ["csi", "throughput", "schedule", *["grant"] * 2 * scheduled, *["power"] * moving]

    def fault():
        kind = pick("drop", "drop", "delay", "duplicate", "corrupt", "partition", "crash")
        if kind == "partition":
            return {"kind": kind, "operator": pick(*names), **window()}
        if kind == "crash":
            return {"kind": kind, "node": pick("cloud", pick(*bss), pick(*ues)), **window()}
        return {
            "kind": kind,
            "message": pick(*messages),
            "probability": pick(0.1, 0.5, 1.0),
            "burst_intervals": pick(1, 1, 7),
            **({"delay_intervals": pick(1, 4, 40)} if kind == "delay" else {}),
            **pick({}, {}, {"node": pick(*bss, *ues)}, {"operator": pick(*names)}),
            **pick({}, window()),
        }

    model = pick("scatter", "scatter", "nyu", "nyu", "umi", "3gpp-umi", "3gpp-umi")
    antennas = pick(2, 4, 8)
    holds = rng.random() < 0.4
    for operator in operators if holds else ():
        operator["bandwidth_mhz"] = pick(50, 100, 400)
    return build_topology(
        {
            "run": {
                "intervals": intervals,
                "interval_ms": pick(1, 20) if moving and not traffic else 1,
                "seed": seed,
                "block": pick(1, 3, 10, 10, 250, 250),
            },
            "radio": {
                "bs_antennas": antennas,
                "ue_antennas": pick(1, 2),
                "precoder": pick("rzf", "rzf", "zf", "mrt"),
                "spectrum": pick("shared", "shared", "exclusive", "adaptive"),
                "rate": pick("shannon", "3gpp"),
                "csi_period_intervals": csi_period,
                "csi_delay_intervals": pick(0, 0, 2),
                "csi_hold_intervals": pick(0, 0, 6),
                **pick({}, {}, {"csi_error_db": -10}, {"feedback_bits": 4}, {"rf_chains": 2}),
                **pick({}, {}, {"pools": [names[:2]]}, {"pools": [names[1:]], "acir_db": 15}),
                "subbands": pick(1, 3, 4) if model == "3gpp-umi" else 1,
                "link_adaptation": pick("ideal", "reported"),
                "sinr_delay_intervals": pick(0, 1, 4, 30),
            },
            "channel": {
                "model": model,
                "fading": "block" if model == "scatter" else pick("block", "doppler"),
                **pick({}, {"range_m": 100}),
            },
            "traffic": traffic,
            **({"scheduler": scheduler} if scheduled else {}),
            "mobility": mobility,
            "backhaul": {
                "intra_operator_intervals": pick(0, 0, 2),
                "inter_operator_intervals": pick(0, 3, 11),
            },
            "penalty": {
                "served": pick(1, 0.1),
                "power_report": pick(1, 40),
                "payer": pick("ue", "bs"),
            },
            "cloud": {"operation_intervals": pick(10, 30), "training_intervals": 5},
            "operator": operators,
            "link": [{"bs": pick(*bss), "ue": pick(*ues), "extra_loss_db": 20, **window()}],
            "fault": [fault() for _ in range(rng.integers(6))],
        },
        source=f"seed {seed}",
    )


class Reckless:
    """A controller that draws each plan at random, with no regard for the budgets."""

    def __init__(self, topology):
        self._topology = topology
        self.operating_plan = Plan.of(np.full(len(topology.roster.ue), UNSERVED))

    def next_frame(self, start):
        run, roster = self._topology.run, self._topology.roster
        rng = np.random.default_rng([run.seed, 1, start])
        serving = rng.integers(UNSERVED, len(roster.bs), len(roster.ue))
        allowed = ~self._topology.across_pools
        serving[~allowed[serving, np.arange(len(serving))]] = UNSERVED
        coordinate = np.argwhere(allowed & (rng.random(allowed.shape) < rng.choice([0, 0.3])))
        adaptive = self._topology.radio.spectrum == "adaptive"
        spectrum = rng.choice(["shared", "exclusive"]).item() if adaptive else None
        links = rng.permutation(np.argwhere(allowed))
        plan = Plan.of(serving, coordinate, spectrum, links[: rng.integers(len(links) + 1)])
        plan = plan.among(roster.bs.present(start), roster.ue.present(start))
        stop = min(
            start + int(rng.integers(1, 25)), span_at(roster.changes, start).stop, run.intervals
        )
        kind = FrameKind.OPERATION if rng.random() < 0.5 else FrameKind.TRAINING
        if kind is FrameKind.OPERATION:
            self.operating_plan = plan
        period = self._topology.radio.csi_period_intervals
        edges = np.unique(rng.integers(-(-start // period), stop // period + 2, 3) * period)
        servers = rng.integers(len(roster.bs), size=len(roster.ue))
        soundings = np.column_stack([links, servers[links[:, 1]]])
        soundings = soundings[allowed[soundings[:, 2], soundings[:, 1]]]
        spans = pairwise(edges[edges <= stop].tolist())
        gaps = tuple(Gap(*span, rng.permutation(soundings)[:4]) for span in spans)
        return Frame(kind, start, stop - start, plan, bool(rng.random() < 0.3), gaps=gaps)

    def observe(self, frame, measurements):
        assert np.isfinite(measurements.rate_sum_gbps).all()
        assert (measurements.count <= frame.intervals).all()
        assert not measurements.count[frame.plan.serving == UNSERVED].any()
        links = [*frame.plan.csi_links.tolist(), *frame.plan.on_demand.tolist()]
        sounded = [row for gap in frame.gaps for row in gap.soundings.tolist()]
        for s in measurements.csi:
            assert (
                [s.bs, s.ue] in links if s.server == UNSERVED else [s.bs, s.ue, s.server] in sounded
            )

"""The learning targets: the operating plan's share of the Oracle's geometric mean rate."""

from collections.abc import Iterable, Iterator
from statistics import mean

from benchmarks.judging import Score, describe, judge, on_all_cores
from benchmarks.networks import ANTENNAS, hidden_losses, standard_model
from benchmarks.results import Result
from mmnet.reference.oracle import oracle_plan
from mmnet.topology.network import Topology
from mmnet.topology.reader import load_topology, with_settings

SEEDS = (1, 2, 3, 4)
_RECOVERY_INTERVALS = 2000
_BLOCKAGE_AT = 5000


def toy() -> Iterator[Result]:
    """The toy as shipped, with the large arrays, with roaming, and with 20% of CSI lost"""
    drop = {"fault": [{"kind": "drop", "message": "csi", "probability": 0.2}]}
    for label, settings, best_known_gbps, target in (
        ("(8, 2)", {}, 0.551, 0.98),
        ("(64, 16)", ANTENNAS["(64, 16)"], 2.291, 0.98),
        ("roaming", {"cloud.roaming": True}, 0.81, 0.98),
        ("20% of CSI lost", drop, 0.551, 0.95),
    ):
        scores = _judge_all(load_topology("toy", {**settings, "run.seed": s}) for s in SEEDS)
        yield _oracle(label, scores, 0.99 * best_known_gbps)
        yield _shares(label, scores, target)
        if settings is not drop:
            gain = min(score.run_gain for score in scores)
            yield Result(f"{label}, whole run", f"{gain:+.1%} or more", "over strongest", gain > 0)


def hidden() -> Iterator[Result]:
    """Twenty networks with 8 dB of unknown loss on each link, after 2,000 intervals"""
    scores = _judge_all(with_settings(hidden_losses(n), _length(2000)) for n in range(20))
    yield _shares("20 networks", scores, 0.93)
    average = mean(score.share for score in scores)
    yield Result("their mean", f"{average:.1%}", "97%", average >= 0.97)


def manhattan() -> Iterator[Result]:
    """Manhattan and other draws of its UEs, after 10,000 intervals"""
    networks = (load_topology("manhattan", {**_length(10_000), "run.seed": s}) for s in SEEDS)
    yield _shares("4 draws", _judge_all(networks), 0.98)


def recovery() -> Iterator[Result]:
    """2,000 intervals after UEs join, or after a serving link loses 20 dB"""
    joins = (
        load_topology("manhattan-dynamic", {**_length(at + _RECOVERY_INTERVALS), "run.seed": seed})
        for at in (20_000, 23_000)
        for seed in SEEDS[:2]
    )
    yield _shares("UEs join Manhattan", _judge_all(joins), 0.97)
    for name in ("toy", "manhattan", "munich"):
        scores = on_all_cores(_blocked, (load_topology(name, {"run.seed": s}) for s in SEEDS))
        yield _shares(f"a link of {name} is blocked", scores, 0.97)


def geometry() -> Iterator[Result]:
    """Fixed angles: Munich, and random umi and nyu networks, after 10,000 intervals"""
    length = _length(10_000)
    scores = _judge_all(load_topology("munich", {**length, "run.seed": s}) for s in SEEDS)
    yield _oracle("Munich", scores, 1.03)
    yield _shares("Munich", scores, 0.93)
    for model in ("umi", "nyu"):
        networks = (with_settings(standard_model(model, seed), length) for seed in SEEDS)
        yield _shares(f"4 {model} networks", _judge_all(networks), 0.93)


def _blocked(topology: Topology) -> Score:
    """Block the link on which the Oracle serves one UE; the seed says which."""
    roster = topology.roster
    ue = 7 * topology.run.seed % len(roster.ue)
    link = {"bs": roster.bs.ids[oracle_plan(topology).serving[ue]], "ue": roster.ue.ids[ue]}
    blockage = {"link": [{**link, "extra_loss_db": 20, "from_interval": _BLOCKAGE_AT}]}
    return judge(with_settings(topology, blockage | _length(_BLOCKAGE_AT + _RECOVERY_INTERVALS)))


def _length(intervals: int) -> dict[str, int]:
    return {"run.intervals": intervals}


def _judge_all(networks: Iterable[Topology]) -> list[Score]:
    return on_all_cores(judge, networks)


def _oracle(label: str, scores: list[Score], least_gbps: float) -> Result:
    rates = [score.oracle_gbps for score in scores]
    measured = f"{min(rates):.3f} to {max(rates):.3f} Gbit/s"
    return Result(f"{label}, Oracle", measured, f"{least_gbps:.3f}", min(rates) >= least_gbps)


def _shares(label: str, scores: list[Score], least: float) -> Result:
    met = min(score.share for score in scores) >= least
    return Result(label, describe(scores), f"each {least:.0%}", met)

"""Learning on sectored networks."""

from collections.abc import Iterator
from statistics import mean

from benchmarks.judging import describe, judge, on_all_cores
from benchmarks.results import Result
from benchmarks.sectored_networks import sectored

_SEEDS = range(101, 111)  # the learner and the search were developed on seeds below 100


def sectors() -> Iterator[Result]:
    """Ten random 3gpp-umi networks of 18 sectors and 54 UEs, after 5,000 intervals"""
    networks = (sectored(seed, **{"run.intervals": 5000}) for seed in _SEEDS)
    scores = on_all_cores(judge, networks)
    met = mean(score.share for score in scores) >= 0.97
    yield Result("10 networks", describe(scores), "mean 97%", met)

"""`scripts/benchmark [NAME...]`: measure some targets, or all, and exit with 1 if one is missed."""

import argparse
import logging
import sys
from collections.abc import Callable, Iterator

from benchmarks import (
    commands,
    control,
    kernel_rate,
    learners,
    learning,
    loaded,
    real_networks,
    release,
    second_implementation,
    sight_lines,
    sionna_pipeline_umi,
    speed,
)
from benchmarks.results import Result
from mmnet.process_settings import keep_freed_memory, one_blas_thread

Benchmark = Callable[[], Iterator[Result]]

GROUPS: dict[str, dict[str, Benchmark]] = {
    "speed": {
        "evaluate": speed.evaluate,
        "evaluate-cpu": speed.evaluate_against_release,
        "evaluate-umi": sionna_pipeline_umi.evaluate_umi,
        "kernel": kernel_rate.kernel_rate,
        "launch": speed.launch,
        "first-run": speed.first_run,
        "city": speed.city,
        "metro": speed.metro,
        "tests": speed.test_suite,
        "literal": speed.literal,
        "others": speed.others,
        "scale": speed.scale,
        "large-city": speed.large_city,
        "dense": speed.dense,
        "buildings": sight_lines.buildings,
        "long": speed.long_run,
        "start-up": speed.start_up,
    },
    "learning": {
        "toy": learning.toy,
        "hidden": learning.hidden,
        "manhattan": learning.manhattan,
        "recovery": learning.recovery,
        "geometry": learning.geometry,
        "sectors": real_networks.sectors,
        "files": real_networks.files,
        "changes": real_networks.changes,
        "adaptation": real_networks.adaptation,
        "backhaul": real_networks.backhaul,
        "reference": second_implementation.reference,
        "load": loaded.learning,
        "oracle": loaded.oracle,
        "promotions": control.promotions,
        "early": control.early,
        "spectrum": control.spectrum,
        "movement": control.movement,
        "learners": learners.side_by_side,
        "graph": learners.graph_on_manhattan,
    },
}
ALL = {name: benchmark for group in GROUPS.values() for name, benchmark in group.items()}
ON_REQUEST: dict[str, Benchmark] = {"mlp-grid": learners.grid}


def main() -> int:
    known = ALL | ON_REQUEST
    listing = [f"  {name:12} {benchmark.__doc__}" for name, benchmark in known.items()]
    parser = argparse.ArgumentParser(
        "scripts/benchmark",
        description="Measure the speed and learning targets. Run it on an idle machine.",
        epilog="\n".join(["benchmarks:", *listing, "", "Example: scripts/benchmark launch hidden"]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a benchmark, speed or learning")
    parser.add_argument("--repeats", type=int, default=3, help="launches for each median")
    parser.add_argument(
        "--baseline",
        default=release.COMMIT,
        metavar="COMMIT",
        help="the release to time beside this checkout (default %(default)s)",
    )
    parser.add_argument("--alone", action="store_true", help="time no release")
    arguments = parser.parse_args()
    release.COMMIT = None if arguments.alone else arguments.baseline
    commands.REPEATS = max(arguments.repeats, 1)
    names = [name for given in arguments.names for name in GROUPS.get(given, [given])]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no benchmark is called {unknown[0]!r}; --help lists them")
    timed = not GROUPS["speed"].keys().isdisjoint(names or ALL)
    if timed and release.COMMIT and not release.exists(release.COMMIT):
        parser.error(f"this checkout's history has no {release.COMMIT}; give --baseline or --alone")
    logging.getLogger("mmnet").setLevel(logging.ERROR)  # or runs would warn of Shannon's rates
    keep_freed_memory()
    missed = False
    with one_blas_thread():
        for name in names or ALL:
            for result in known[name]():
                print(f"{name:12} {result}", flush=True)
                missed |= not result.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

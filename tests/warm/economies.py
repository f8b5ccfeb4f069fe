"""Work that a test leaves out when none of its assertions needs it.

A test names its economies, as in `pytest.mark.economies("jumps", "samples")`. They reach the
processes that it starts through the environment. Each part has tests of its own with no economy.
"""

import os
from functools import wraps

ECONOMIES = "MMNET_TESTS_ECONOMIES"

_FEW_INTERVALS = 200


def install():
    """Put each economy in front of the function that it spares."""
    from matplotlib.figure import Figure

    from mmnet.cloud.search.bcd import Search
    from mmnet.reference.lossless_run import LosslessRun
    from mmnet.runtime import launcher
    from mmnet.study.batch import measures
    from mmnet.topology.reader import with_settings

    @_economy("jumps", Search, "_perturb")
    def stay_in_the_local_optimum(_, search, start, perturbations):
        return start

    @_economy("samples", LosslessRun, "advance")
    def judge_a_plan_briefly(advance, run, downlink, plan, intervals):
        return advance(run, downlink, plan, min(intervals, _FEW_INTERVALS))

    @_economy("figures", Figure, "savefig")
    def build_a_figure_but_do_not_draw_it(_, figure, file, **options):
        pass

    @_economy("studies", measures, "run_inline")
    def shorten_the_runs_of_a_study(run, topology, **options):
        intervals = min(topology.run.intervals, _FEW_INTERVALS)
        return run(with_settings(topology, {"run.intervals": intervals}), **options)

    @_economy("processes", launcher, "choose_placement")
    def place_by_operator(choose, roster, placement):
        return choose(roster, placement or "operator")


def _economy(name, owner, attribute):
    """Decorate what stands in for `owner.attribute`. It gets the original as its first argument."""
    original = getattr(owner, attribute)

    def decorate(cheaper):
        @wraps(original)
        def either(*arguments, **options):
            if name in os.environ.get(ECONOMIES, "").split():
                return cheaper(original, *arguments, **options)
            return original(*arguments, **options)

        setattr(owner, attribute, either)

    return decorate

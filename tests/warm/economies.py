"""Work that is left out for a test which only asks whether a command runs.

Such a test sets `ECONOMICAL` in the command's environment. The figures' files and the Oracle's
search have tests of their own, which take no short cut.
"""

import hashlib
import os
import pickle
from functools import wraps
from pathlib import Path

from tests.warm import warm_python

ECONOMICAL = "MMNET_TESTS_ECONOMICAL"


def install():
    """Call this before the modules that import these functions by name."""
    from matplotlib.figure import Figure

    from mmnet.reference import oracle

    Figure.savefig = _drawn_once(Figure.savefig)
    oracle.oracle_plan = _searched_once(oracle.oracle_plan)


def _drawn_once(savefig):
    """Lay out and draw each figure, but only once, and as SVG, which has no fonts and no pixels."""

    @wraps(savefig)
    def save(figure, file, **options):
        if ECONOMICAL not in os.environ:
            savefig(figure, file, **options)
        elif not hasattr(figure, "drawn"):
            figure.drawn = True
            savefig(figure, file, format="svg")

    return save


def _searched_once(search):
    @wraps(search)
    def plan(topology, interval=0, precoder=None, scheduler=None):
        from mmnet.report.references import network_key

        if ECONOMICAL not in os.environ or precoder or scheduler:
            return search(topology, interval, precoder, scheduler)
        key = hashlib.sha256(pickle.dumps((network_key(topology), interval))).hexdigest()
        kept = Path(warm_python()).with_name(key)
        if not kept.exists():
            draft = kept.with_suffix(f".{os.getpid()}")
            draft.write_bytes(pickle.dumps(search(topology, interval)))
            draft.replace(kept)
        return pickle.loads(kept.read_bytes())

    return plan

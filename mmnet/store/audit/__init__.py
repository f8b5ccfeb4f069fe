"""Checking a run's ledger, grants and queues against its recorded reports and plans.

Prices and queues are worked out here again from the topology, and on purpose share no code with the
tariff, the ledger and the queues that the bus uses.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mmnet.mac.plan import Plan
from mmnet.store.audit.auditor import Audit, Auditor
from mmnet.store.audit.prices import ROUNDING
from mmnet.store.manifest import SUMMARY_FILE
from mmnet.store.run_folder import RunFolder, read_folder
from mmnet.store.totals import Digest

__all__ = ["Audit", "Auditor", "audit"]


def audit(run: RunFolder | str | Path, oracle_plan: Plan | None = None) -> Audit:
    """Audit a run folder. With `oracle_plan`, also state the signalling saved against that plan."""
    run = run if isinstance(run, RunFolder) else read_folder(Path(run))
    auditor, digest = Auditor(run.topology, oracle_plan), Digest()
    # A hard kill leaves half a frame and no summary, which is no fault of the folder.
    if run.damage and (run.archive.cut_files or (run.path / SUMMARY_FILE).exists()):
        auditor.note([run.damage])
    for frame in run.records():
        auditor.check(frame)
        digest.add(frame)
    if run.stored_summary is not None:
        auditor.note(_summary_problems(run.stored_summary, auditor.result(), str(digest)))
    return auditor.result()


def _summary_problems(summary: dict[str, Any], found: Audit, digest: str) -> Iterator[str]:
    recomputed: dict[str, Any] = {"intervals": found.intervals, "csi": found.csi, "digest": digest}
    later = {"power_reports": found.power_reports, "on_demand": found.on_demand}
    recomputed |= {key: value for key, value in later.items() if key in summary}
    for key, value in recomputed.items():
        if summary.get(key) != value:
            yield f"summary.json: {key} is {summary.get(key)}, but the records give {value}"
    stated = summary.get("peak_cost")
    for name, peak in found.peak_cost.items():
        value = stated.get(name) if isinstance(stated, dict) else None
        if not isinstance(value, int | float) or abs(value - peak) > ROUNDING * peak:
            yield f"summary.json: peak_cost of {name} is {value}, but the records give {peak:g}"

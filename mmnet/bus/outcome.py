"""Gathering the reports of a frame into the one set of measurements that the cloud gets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mmnet.bus.messages import BsReport, BsSchedule
from mmnet.mac.frames import BATCHES, LoadStatistics, Measurements, PowerMeasurement
from mmnet.topology.roster import Roster


def gather(
    roster: Roster,
    schedules: Mapping[int, BsSchedule],
    reports: Sequence[BsReport],
    load: LoadStatistics | None,
    power: Sequence[PowerMeasurement],
) -> Measurements:
    """Return a frame's measurements. The order of the reports changes nothing.

    Args:
        schedules: by BS, the schedule to which its report refers.
        reports: the BSs' reports that reached the cloud.
        load: what the queues did, whose rates by period are filled in here.
        power: the power reports that reached the cloud.
    """
    reported = np.zeros(len(roster.bs), bool)
    reported[[report.bs for report in reports]] = True

    served = {bs: schedule.told[: schedule.streams] for bs, schedule in schedules.items()}

    def by_ue(field: str, dtype: type, *rows: int) -> np.ndarray:
        values: np.ndarray = np.zeros((*rows, len(roster.ue)), dtype)
        if given := [report for report in reports if getattr(report, field) is not None]:
            ues = [ue for report in given for ue in served[report.bs]]
            values[..., ues] = np.concatenate([getattr(report, field) for report in given], axis=-1)
        return values

    if load is not None:
        granted = load.period_granted
        load = replace(
            load,
            period_count=by_ue("period_count", int, len(granted)) * granted,
            period_rate_sum_gbps=by_ue("period_rate_sum_gbps", float, len(granted)) * granted,
        )
    links = [link for report in reports for link in report.csi]
    return Measurements(
        by_ue("count", int),
        by_ue("rate_sum_gbps", float),
        by_ue("rate_square_sum", float),
        tuple(sorted(links, key=lambda link: (link.bs, link.ue, link.server))),
        reported,
        by_ue("batch_count", int, BATCHES),
        by_ue("batch_rate_sum_gbps", float, BATCHES),
        load,
        tuple(sorted(power, key=lambda report: (report.interval, report.ue))),
    )

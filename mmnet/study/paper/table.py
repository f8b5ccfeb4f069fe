"""The scenario table, with the paper's figure beside each of ours."""

from functools import partial

import numpy as np

from mmnet.mac.tariff import Tariff
from mmnet.phy.reception import SAME_CELL, SIGNAL
from mmnet.reference.downlink import Downlink
from mmnet.reference.evaluation import SAMPLES
from mmnet.study.batch.measures import Row, grouped
from mmnet.study.paper.result import Result
from mmnet.study.paper.scenarios import COLUMNS, OBSERVED_UE, PRINTED, SCENARIOS, TableScenario

_TERMS = ("i1", "i2", "i3")


def table(quick: bool) -> Result:
    """Return a job for each scenario."""
    samples = SAMPLES // 10 if quick else SAMPLES
    jobs = [partial(scenario_rows, scenario, samples) for scenario in SCENARIOS]
    return Result(jobs, beside_the_paper)


def scenario_rows(scenario: TableScenario, samples: int) -> list[Row]:
    """Return one row: the scenario's rates, costs and interference over that many intervals."""
    topology = scenario.topology()
    plan, roster = scenario.plan(topology), topology.roster
    ue = roster.ue.index[OBSERVED_UE]
    blocks = list(Downlink(topology).sample(plan, samples))
    rate_gbps = np.hstack([block.rate_gbps for block in blocks]).mean(axis=1, dtype=float)
    powers = np.hstack([block.powers[ue] for block in blocks]).astype(float)
    signal, interference = powers[SIGNAL], powers[SAME_CELL:]
    row = scenario.labels | {"calibrated": scenario.fixed, "ue6_gbps": float(rate_gbps[ue])}
    for operator, cost in enumerate(Tariff.of(topology).cost(plan).tolist()):
        name, own = roster.operators[operator], rate_gbps[roster.ue.operator == operator]
        row |= {f"sum_{name}_gbps": float(own.sum()), f"min_{name}_gbps": float(own.min())}
        row[f"cost_{name}"] = cost
    for term, power in zip(_TERMS, interference, strict=True):
        # The paper's mean of a ratio is ruled by the signal's deepest fades, so it settles slowly.
        row[term] = float((power / signal).mean())
        row[f"{term}_ratio_of_means"] = float(power.mean() / signal.mean())
    return [row]


def beside_the_paper(rows: list[Row]) -> list[Row]:
    """Add ue6's gain over no coordination, and follow each column with the printed one."""
    finished = []
    for antennas, group in grouped(rows, "bs_antennas", "ue_antennas").items():
        (baseline,) = grouped(group, "scenario")["none"]
        for row in group:
            ours = row | {"ue6_gain_percent": 100 * (row["ue6_gbps"] / baseline["ue6_gbps"] - 1)}
            paired = {key: row[key] for key in ("bs_antennas", "ue_antennas", "scenario")}
            for column, printed in zip(COLUMNS, PRINTED[antennas][row["scenario"]], strict=True):
                paired |= {column: ours[column], f"paper_{column}": printed}
            finished.append(paired | ours)
    return finished

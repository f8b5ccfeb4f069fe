"""A network and an evaluation, as a person sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from mmnet.cli.output import print_json, print_table, printable

if TYPE_CHECKING:
    from mmnet.reference.evaluation import Evaluation
    from mmnet.reference.inspection import Inspection
    from mmnet.topology.network import Topology

_MOST_UES_LISTED, _WEAKEST_UES = 30, 10
_LEVELS = {
    "path_loss_db": "path loss\ndB",
    **{f"{name.lower()}_dbm": f"{name}\ndBm" for name in ("signal", "I1", "I2", "I3", "noise")},
    "sinr_db": "SINR\ndB",
}


def print_network(inspection: "Inspection") -> None:
    """Print a network's settings, operators and nodes, and what a run of it needs."""
    from mmnet.files.numerals import size_text
    from mmnet.topology.schema import MAX_INTERVALS
    from mmnet.topology.writer import topology_document

    topology, needs = inspection.topology, inspection.resources
    roster = topology.roster
    print(
        f"{printable(topology.name)} is valid: {len(roster.bs)} BSs, {len(roster.ue)} UEs, "
        f"{inspection.links} links with a path\n"
    )
    for section, keys in topology_document(topology).items():
        if isinstance(keys, dict):
            unused = topology.channel.ignored_keys(topology.moving) if section == "channel" else ()
            stated = (
                f"{k}={value}" for k, value in keys.items() if value != [] and k not in unused
            )
            print(printable(f"{section:9} {'  '.join(stated)}"))
    print(f"{len(topology.links)} [[link]] and {len(topology.faults)} [[fault]] entries\n")
    _print_terms(topology)
    print()
    rows = []
    for operator in topology.operators:
        for kind, nodes, members, partners in (
            ("BS", operator.bs, roster.bs, inspection.may_serve.sum(axis=1)),
            ("UE", operator.ue, roster.ue, inspection.may_serve.sum(axis=0)),
        ):
            for node in nodes:
                stays = members.stays[members.stays[:, 0] == members.index[node.id], 1:].tolist()
                times = " ".join(f"{a or ''}..{b if b < MAX_INTERVALS else ''}" for a, b in stays)
                place = f"{node.x_m:.1f}", f"{node.y_m:.1f}"
                reach = str(partners[members.index[node.id]])
                present = "always" if times == ".." else times or "never"
                rows.append([node.id, kind, operator.name, *place, reach, present])
    print_table(
        ["node", "kind", "operator", "x m", "y m", "serving links", "present"], rows, (0, 1, 2, 6)
    )
    _note("Out of coverage", inspection.out_of_coverage)
    print()
    if topology.traffic.files:
        load_mbps = topology.load_mbps(0) * roster.ue.present(0)
        offered = (
            f"{name} {load_mbps[roster.ue.operator == index].sum() / 1000:.3f}"
            for index, name in enumerate(roster.operators)
        )
        _note("Load offered at the start, in Gbit/s", list(offered))
    if topology.moving:
        print(f"UEs that move: {topology.movement.moves.sum():,} of {len(roster.ue):,}")
    print(
        f"A run of {topology.run.intervals:,} intervals needs about "
        f"{size_text(needs.memory_bytes)} of memory and {size_text(needs.disk_bytes)} of disk."
    )


def _print_terms(topology: "Topology") -> None:
    band, names, rows = topology.band, topology.roster.operators, []
    for index, operator in enumerate(topology.operators):
        mhz = band.holding_hz[index] / 1e6, band.bandwidth_hz[index] / 1e6
        figures = len(operator.bs), len(operator.ue), operator.budget, operator.weight, *mhz
        pool = [name for name, at in zip(names, band.pool, strict=True) if at == band.pool[index]]
        partners = ", ".join(name for name in pool if name != operator.name)
        rows.append([operator.name, *(f"{figure:g}" for figure in figures), partners or "nobody"])
    header = "operator", "BSs", "UEs", "budget", "weight", "holds\nMHz", "uses\nMHz", "shares with"
    print_table(header, rows, (0, 7))


def show_evaluation(evaluation: "Evaluation", as_json: bool, in_full: bool) -> None:
    """Print a summary, and then each UE's link budget, or on a large network the weakest UEs'."""
    from mmnet.report.sentences import admissions, failed_blocks, signalling

    if as_json:
        print_json(evaluation.document())
        return
    measure = "rate" if evaluation.operators is None else "user throughput"
    brief = not in_full and len(evaluation.link_budget) > _MOST_UES_LISTED
    _print_operators(evaluation, measure)
    _print_links("Coordinated links", "steers", evaluation.plan["coordinate"], brief)
    if "on_demand" in evaluation.plan:
        _print_links("Links on demand", "may steer", evaluation.plan["on_demand"], brief)
    for remark in (
        *admissions(evaluation.on_demand),
        *signalling(evaluation.signalling_mbps),
        *failed_blocks(evaluation.failed_block_share),
    ):
        print(printable(remark))
    print()
    _print_link_budgets(evaluation, measure, brief)


def _print_link_budgets(evaluation: "Evaluation", measure: str, brief: bool) -> None:
    budgets, gbps = evaluation.link_budget, evaluation.user_throughput_gbps or evaluation.rate_gbps
    ues, columns = list(budgets), _LEVELS
    if brief:
        print(f"The {_WEAKEST_UES} weakest of {len(ues):,} UEs with a stream; --all lists all.\n")
        ues = sorted(ues, key=gbps.__getitem__)[:_WEAKEST_UES]
        columns = {key: _LEVELS[key] for key in ("path_loss_db", "sinr_db")}
    rows = []
    for ue in ues:
        levels = (getattr(budgets[ue], key) for key in columns)
        cells = ("-" if level is None else f"{level:.1f}" for level in levels)
        interferers = [f"{bs} {dbm:.0f}" for bs, dbm in budgets[ue].interferers_dbm.items()]
        named = ", ".join(interferers[: 1 if brief else None])
        rows.append([ue, budgets[ue].bs, *cells, f"{gbps[ue]:.3f}", named])
    header = ["UE", "BS", *columns.values(), f"{measure}\nGbit/s"]
    print_table([*header, "worst interference\ndBm"], rows, (0, 1, len(header)))


def _print_links(title: str, verb: str, links: Sequence[Sequence[str]], brief: bool) -> None:
    toward: dict[str, list[str]] = {}
    for bs, ue in links:
        toward.setdefault(bs, []).append(ue)
    print(f"{title}: {len(links):,}")
    for bs, ues in () if brief else toward.items():
        print(printable(f"  {bs} {verb} nulls toward {', '.join(ues)}"))


def _print_operators(evaluation: "Evaluation", measure: str) -> None:
    rows = []
    for name, gbps in evaluation.sum_rate_gbps.items():
        bill = f"{evaluation.cost[name]:g}", f"{evaluation.budget[name]:g}"
        rows.append([name, f"{gbps:.3f}", *bill, "over budget" * (name in evaluation.over_budget)])
    print_table(["operator", "sum rate Gbit/s", "peak cost", "budget", ""], rows)
    if evaluation.operators is not None:
        print()
        print_load({name: asdict(load) for name, load in evaluation.operators.items()})
    print(
        f"\nGeometric mean {measure}: {evaluation.geometric_mean_gbps:.3f} Gbit/s, "
        f"over {evaluation.samples:,} intervals"
    )
    if evaluation.outage_share is not None:
        print(f"In outage, below 1 Mbit/s: {evaluation.outage_share:.1%} of the UEs")
    if "spectrum" in evaluation.plan:
        print(f"Spectrum: {evaluation.plan['spectrum']}")
    _note("Out of coverage", evaluation.out_of_coverage)
    _note("Below cloud.min_rate_mbps", evaluation.below_min_rate)
    for note in evaluation.notes:
        print(printable(f"Note: {note}"))


def print_load(operators: Mapping[str, Mapping[str, Any]]) -> None:
    """Print a table of the operators under file traffic, from the fields of `OperatorLoad`."""
    columns = {
        "5th percentile\nGbit/s": ("p5_gbps", ".3f"),
        "median\nGbit/s": ("p50_gbps", ".3f"),
        "95th percentile\nGbit/s": ("p95_gbps", ".3f"),
        "load\ncarried": ("carried_share", ".1%"),
        "BSs\nbusy": ("busy_share", ".1%"),
    }
    rows = (
        [name, *("-" if load[key] is None else f"{load[key]:{to}}" for key, to in columns.values())]
        for name, load in operators.items()
    )
    print_table(["user throughput\nof operator", *columns], rows)


def _note(title: str, names: Sequence[str]) -> None:
    if names:
        print(printable(f"{title}: {', '.join(names)}"))

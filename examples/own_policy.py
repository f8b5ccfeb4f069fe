"""A policy of your own: spend the budgets on shielding the slowest users."""

import mmnet


def shield_the_slowest(view: mmnet.CloudView) -> mmnet.NamedPlan:
    """Measure for one frame, choose the coordination once, and then hold that plan."""
    plan = view.plan
    if not view.rate_gbps or plan["coordinate"]:
        return plan
    for ue in sorted(view.rate_gbps, key=view.rate_gbps.__getitem__):
        interferers = {
            bs: snr_db
            for (bs, victim), snr_db in view.snr_db.items()
            if victim == ue and bs != plan["serving"].get(ue)
        }
        if interferers:
            strongest = max(interferers, key=interferers.__getitem__)
            wider = plan.copy()
            wider["coordinate"] = [*plan["coordinate"], [strongest, ue]]
            if view.allows(wider):
                plan = wider
    return plan


toy = mmnet.load_topology("toy", settings={"run.intervals": 2000})
summary = mmnet.run(toy, policy=shield_the_slowest).summary
print("Coordinated links:", summary["plan"]["coordinate"])
print(f"Gain over strongest BS: {summary['gain_over_strongest']:+.1%}")

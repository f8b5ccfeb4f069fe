import pytest
from rich.console import Console

from mmnet.bus.transport.tap import Tap, read_notice
from mmnet.cli.monitor_display import _table
from mmnet.mac.plan import Plan
from mmnet_roles.monitor import Monitor
from tests.bus.runs import FILES, MOVING, fault, prepared


def test_notices_show_grants_power_reports_and_queues():
    lost = fault("drop", "grant", operator="red")
    run = prepared(lost, intervals=40, radio__csi_period_intervals=5, **FILES | MOVING)
    notices = []
    tap = Tap(run.topology, lambda parts: notices.append(read_notice(parts)))
    run.bus.observe(tap.message)
    (record,) = run.run().records
    tap.frame(record, watched=True)

    def of_kind(kind, *keys):
        return {tuple(k[key] for key in keys) for k in notices if k["kind"] == kind}

    grants = [k for k in notices if k["kind"] == "grant"]
    assert {(*k["operators"], k["intervals"], k["lost"]) for k in grants} == {
        ("blue", 10, 0),
        ("red", 10, 1),
    }
    assert of_kind("csi", "intervals", "price") == {(10, 1 / 5)}
    assert of_kind("power", "interval", "receiver", "price") == {
        (start, "cloud", 1 / 20) for start in (0, 20)
    }
    frame, red = notices[-1], notices[-1]["operators"]["red"]
    assert frame["grants"]["sent"] == len(grants)
    assert red["waiting_bits"] == record.measurements.load.offered_bits[5:].sum() > 0
    periods = {(k["sender"], k["interval"]) for k in grants if k["lost"]}
    assert red["busy_share"] == pytest.approx(len(periods) / 8)


def test_the_live_table_tells_idle_ues_from_starved_ones_and_shows_a_partition(capsys):
    faults = (
        fault("drop", "grant", node="ue6"),
        fault("partition", operator="red", from_interval=60),
    )
    quiet = {"traffic__change": [{"operator": "blue", "load_mbps": 0}]}
    run, monitor = prepared(*faults, intervals=200, **FILES | quiet).run(), Monitor()
    tap = Tap(run.topology, lambda parts: monitor.handle(read_notice(parts)))
    tap.frame(run.records[-1], watched=True)
    Console(width=80).print(_table(monitor))
    text = capsys.readouterr().out
    rows = {words[0]: words[-2:] for words in map(str.split, text.splitlines()) if words}
    assert (rows["blue"], rows["red"][1]) == (["5", "0"], "1")
    assert "red cut off from the cloud" in " ".join(text.split())


def test_the_live_table_fits_80_columns_and_counts_the_reports_on_demand(capsys):
    run, monitor = prepared(intervals=200, **FILES), Monitor()
    plan = Plan.of(run.controller.plans[0].serving, on_demand=[(0, 5), (0, 6), (0, 7)])
    run.controller.plans = [plan]
    tap = Tap(run.topology, lambda parts: monitor.handle(read_notice(parts)))
    record = max(run.run().records, key=lambda record: record.log.tally.on_demand["deferred"])
    tap.frame(record, watched=True)
    Console(width=80).print(_table(monitor))
    text, fates = " ".join(capsys.readouterr().out.split()), record.log.tally.on_demand
    assert "…" not in text
    assert fates["deferred"] > 0
    assert (
        "{wanted} reports wanted on demand ({admitted} admitted, {deferred} ".format(**fates)
        in text
    )

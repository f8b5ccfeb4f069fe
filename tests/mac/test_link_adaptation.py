import math

import numpy as np
import pytest

from mmnet.mac.link_adaptation import LinkAdaptation, OuterLoop
from mmnet.phy.rate_map import RateMap
from mmnet.topology.schema import RadioSettings

RATES = RateMap.named("3gpp", 200e6)


def adapted(sinr, cuts=(), sent=True, heard=True, **keys):
    """Return the delivered rates of one UE, and the state after them."""
    radio, carried = RadioSettings(**keys), RATES.of_sinr(np.array(sinr, float))
    adaptation = LinkAdaptation(radio, OuterLoop.empty(1, radio))
    sent, heard = (np.broadcast_to(flags, carried.shape).copy() for flags in (sent, heard))
    delivered = np.zeros(len(carried))
    for part in np.split(np.arange(len(carried)), cuts):
        if sent[part].any():  # an idle UE reports nothing
            rows = (values[None, part] for values in (carried, sent, heard))
            delivered[part] = adaptation.deliver(np.array([0]), part[0], *rows, RATES)[0]
    return delivered, adaptation.state


def by_the_book(sinr, sent, heard, delay, target):
    def rate(ratio):
        return 0.6 * 0.2 * math.log2(1 + min(ratio, 1000)) * (ratio >= 0.1)

    margin_db, reports, delivered = 0, [(-math.inf, 1.0)], np.zeros(len(sinr))
    for now in np.flatnonzero(sent):
        carried = rate(sinr[now])
        if heard[now]:
            reports.append((now, 2 ** (carried / 0.12) - 1))
        known = [value for then, value in reports if then <= now - delay][-1]
        chosen = max(rate(known * 10 ** (margin_db / 10)), rate(0.1))
        tries = math.ceil(chosen / carried - 1e-9) if carried else math.inf
        delivered[now] = chosen / tries if tries <= 4 else 0
        if heard[now]:
            margin_db += -0.5 if tries > 1 else 0.5 * target / (1 - target)
            margin_db = min(max(margin_db, -15), 0)
    return delivered


@pytest.mark.parametrize("delay", [0, 1, 4, 25])
def test_it_follows_the_equations_through_idle_times_lost_reports_and_any_cuts(delay):
    rng = np.random.default_rng(delay)
    sinr = 10 ** rng.normal(1.2, 1.3, 600)
    sent, heard = (rng.random(60) < 0.6).repeat(10), rng.random(600) < 0.8
    keys = {"sinr_delay_intervals": delay, "bler_target": 0.2}
    whole, _ = adapted(sinr, (), sent, heard, **keys)
    assert whole == pytest.approx(by_the_book(sinr, sent, heard, delay, 0.2), rel=1e-4)
    assert (adapted(sinr, range(5, 600, 5), sent, heard, **keys)[0] == whole).all()


def test_a_steady_link_begins_at_0_db_and_then_loses_nothing():
    delivered, state = adapted([5000] * 20)
    assert delivered[:4] == pytest.approx(0.12)
    assert delivered[4:] == pytest.approx(RATES.of_sinr(np.array([1000.0]))[0])
    assert state.failed_share(np.array([True])) == 0


def test_with_no_acknowledgement_the_bs_learns_nothing():
    delivered, state = adapted([100] * 20, heard=False)
    assert delivered == pytest.approx(0.12)
    assert state.margin_db == 0

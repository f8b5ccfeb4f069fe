"""What the true network discloses: who may serve whom, and each `knowledge` level's briefing."""

import numpy as np

from mmnet import draws
from mmnet.channel.links import NO_LINK, Links
from mmnet.channel.nominal import nominal_power_dbm
from mmnet.cloud.briefing import Briefing, HandoverRules
from mmnet.cloud.problem import Problem
from mmnet.ndarrays import Bools, Floats
from mmnet.topology.network import Topology

_GUESSED_SNR_DB = 15.0
_UNHEARD_SNR_DB = -40.0  # of a moving UE's link that has no path at the start


def may_serve(links: Links) -> Bools:
    """Mark the pairs that have a path and on which the rules allow service, shaped (BSs, UEs)."""
    return (links.index != NO_LINK) & links.topology.service_allowed


def true_problem(links: Links) -> Problem:
    """Return the problem on the links that really exist, nearest first, at all times."""
    linked = links.index != NO_LINK
    return Problem.of(links.topology, linked, may_serve(links), links.geometry.distance_m)


def true_log_snr(links: Links, interval: int) -> Floats:
    """Return the ln of each pair's mean power over the noise, shaped (BSs, UEs); -inf for none."""
    return (links.power_dbm(interval) - links.topology.band.noise_dbm) * np.log(10) / 10


def briefing(links: Links, knowledge: str, interval: int | None = None) -> Briefing:
    """Return what that level of knowledge discloses, and nothing else.

    Args:
        links: the true links. Under `map` and `none` only their topology is read.
        knowledge: `full`, `partial`, `map` or `none`.
        interval: describe only the network as it stands then, as the Oracle needs. Otherwise the
            briefing is for a whole run, and lists every link that a moving UE may come to have.
    """
    topology = links.topology
    radio, band, reachable = topology.radio, topology.band, topology.in_range(links.geometry)
    if knowledge == "none":
        snr_db = np.where(band.heard, _GUESSED_SNR_DB - band.rejection_db, -np.inf)
    elif knowledge == "map":
        power_dbm = nominal_power_dbm(links.geometry, topology.channel, radio)
        snr_db = np.where(reachable, power_dbm - band.rejection_db - band.noise_dbm, -np.inf)
    else:
        snr_db = links.power_dbm(interval or 0) - band.noise_dbm
        reachable = np.isfinite(snr_db)
    if interval is None:
        later = band.heard & topology.moving_ues
        snr_db = np.where(later & np.isinf(snr_db), _UNHEARD_SNR_DB, snr_db)
        reachable = reachable | later
    servers = reachable & topology.service_allowed
    problem = Problem.of(topology, np.isfinite(snr_db), servers, -snr_db)
    aod = aoa = None
    if knowledge == "full" and len(links.bs) and (directions := links.main_directions()):
        aod, aoa = (
            problem.by_slot(np.where(links.index == NO_LINK, 0, end.horizontal[links.index]), 0)
            for end in directions
        )
    cloud_key = draws.key(topology.run.seed, "cloud") >> 1  # a seed has 63 bits
    return Briefing(
        run=topology.run.model_copy(update={"seed": cloud_key}),
        radio=radio,
        cloud=topology.cloud.model_copy(update={"knowledge": knowledge}),
        problem=problem,
        band=band,
        backhaul_intervals=problem.by_slot(topology.backhaul_intervals, 0),
        log_snr=problem.by_slot(snr_db * np.log(10) / 10, 0),
        aod=aod,
        aoa=aoa,
        scheduler=topology.scheduler,
        file_bits=8e6 * topology.traffic.file_mb if topology.traffic.files else None,
        handover=_handover_rules(topology),
        block_fading=topology.channel.fading == "block",
        bs_site=np.arange(len(snr_db)) if knowledge == "none" else links.geometry.bs.site,
    )


def _handover_rules(topology: Topology) -> HandoverRules:
    mobility = topology.mobility
    return HandoverRules(
        topology.moving_ues,
        mobility.step_intervals,
        mobility.listed_bss,
        mobility.handover_intervals,
        mobility.handover_margin_db,
        mobility.time_to_trigger_intervals,
    )

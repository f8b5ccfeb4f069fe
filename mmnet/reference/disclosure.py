"""What the true network discloses: who may serve whom, and each `knowledge` level's briefing."""

import numpy as np

from mmnet.channel import path_loss
from mmnet.channel.links import NO_LINK, Links
from mmnet.cloud.briefing import Briefing
from mmnet.cloud.problem import Problem
from mmnet.ndarrays import Bools, Floats

_GUESSED_SNR_DB = 15.0


def may_serve(links: Links) -> Bools:
    """Mark the (BS, UE) pairs on which the rules allow service."""
    topology = links.topology
    roster, cloud = topology.roster, topology.cloud
    own = roster.bs.operator[:, None] == roster.ue.operator
    near = topology.geometry.distance_m <= (cloud.cell_radius_m or np.inf)
    return (links.index != NO_LINK) & near & (own | cloud.roaming)


def true_problem(links: Links) -> Problem:
    """Return the problem on the links that really exist, nearest first, at all times."""
    topology = links.topology
    return Problem.of(
        topology, links.index != NO_LINK, may_serve(links), topology.geometry.distance_m
    )


def briefing(links: Links, knowledge: str, interval: int = 0) -> Briefing:
    """Tell the cloud what that level of knowledge allows, and nothing else."""
    topology = links.topology
    radio, operators = topology.radio, len(topology.operators)
    snr_at_no_loss_db = radio.tx_power_dbm - path_loss.noise_dbm(radio, operators)
    if knowledge == "none":
        loss_db = np.where(path_loss.in_band(topology), snr_at_no_loss_db - _GUESSED_SNR_DB, np.inf)
    elif knowledge == "map":
        loss_db = np.where(
            path_loss.in_range(topology), path_loss.nominal_loss_db(topology), np.inf
        )
    else:
        loss_db = links.loss_db(interval)
    problem = Problem.of(topology, np.isfinite(loss_db), may_serve(links), loss_db)
    log_snr = problem.by_slot((snr_at_no_loss_db - loss_db) * np.log(10) / 10, 0)

    def main_path(angles: Floats | None) -> Floats | None:
        if angles is None or knowledge != "full" or not len(angles):
            return None
        return problem.by_slot(angles[links.index, 0], 0)

    return Briefing(
        topology.run,
        radio,
        topology.cloud.model_copy(update={"knowledge": knowledge}),
        problem,
        path_loss.bandwidth_hz(radio, operators),
        log_snr,
        main_path(links.aod),
        main_path(links.aoa),
    )

import numpy as np
import pytest
import torch

import mmnet
from mmnet.cloud.learning import link_gain
from mmnet.cloud.learning.graph_network import GraphNetwork


def two_cells(**settings):
    """The nearer BS is blocked by 30 dB, which the cloud's map does not show."""
    bs = [{"id": "near", "x_m": 0, "y_m": 0}, {"id": "far", "x_m": 100, "y_m": 0}]
    ue = [{"id": "blocked", "x_m": 30, "y_m": 10}, {"id": "clear", "x_m": -30, "y_m": 10}]
    tables = {
        "run": {"intervals": 250},
        "operator": [{"name": "a", "budget": 22, "bs": bs, "ue": ue}],
        "link": [{"bs": "near", "ue": "blocked", "extra_loss_db": 30}],
    }
    return mmnet.load_topology(mmnet.build_topology(tables), settings=settings)


def test_before_training_the_network_is_the_formula_of_its_docstring():
    snr = torch.tensor([[100.0, 4.0], [10.0, 50.0], [7.0, 0.0]])
    network = GraphNetwork(snr.log(), 8, 2, torch.Generator().manual_seed(1))
    association = torch.tensor([[[1, 0], [0, 1], [0, 0]], [[1, 1], [0, 0], [0, 0]]]).bool()
    coordination = association.clone()
    coordination[0, 1, 0] = True
    sinr = [[1600 / (1 + 10 * np.exp(-5)), 800 / (1 + 4)], [800, 32]]  # a silent BS adds nothing
    predicted = network(association, coordination).exp().detach().numpy()
    assert predicted == pytest.approx(np.log2(1 + np.array(sinr)), rel=1e-4)


def test_strong_links_do_not_overflow_however_far_training_takes_the_exponent():
    network = GraphNetwork(torch.full((2, 2), 12.0), 8, 2, torch.Generator().manual_seed(1))
    network.tail.data.fill_(5)
    plan = torch.eye(2).bool()[None]
    assert network(plan, plan).isfinite().all()


def test_it_learns_a_hidden_loss_on_its_own_and_repeats_from_the_seed(monkeypatch):
    monkeypatch.setattr(link_gain.LinkGain, "__init__", None)
    topology = two_cells(**{"cloud.learner": "graph"})
    first = mmnet.run(topology)
    torch.manual_seed(123)
    assert first.frames[0]["plan"]["serving"]["blocked"] == "near"
    assert first.summary["plan"]["serving"] == {"blocked": "far", "clear": "near"}
    assert mmnet.run(topology).summary["digest"] == first.summary["digest"]


class Recorder:
    wants_covariance = True

    def __init__(self):
        self.frames = []

    def take_briefing(self, briefing):
        self.briefing = briefing

    def take_statistics(self, statistics):
        self.frames.append(statistics)

    def update(self, association, coordination, rate_gbps):
        assert self.frames[-1].csi_reports.shape == coordination.shape

    def predict(self, association, coordination):
        return np.ones((len(association), 2))


def test_a_learner_of_ones_own_sees_the_briefing_the_csi_and_the_load():
    learner = Recorder()
    traffic = {"model": "files", "load_mbps": 400, "file_mb": 1}
    mmnet.run(two_cells(traffic=traffic, **{"run.intervals": 1000}), learner=learner)
    snr_db = learner.briefing.snr_db
    assert snr_db[0, 0] == pytest.approx(snr_db[0, 1])  # the blockage is not disclosed
    power_db = np.nanmean([frame.csi_power_db[0] for frame in learner.frames], axis=0)
    assert power_db[1] - power_db[0] == pytest.approx(30, abs=4)
    assert power_db[1] == pytest.approx(snr_db[0, 1] + 10 * np.log10(8 * 2), abs=3)
    assert {c.shape for frame in learner.frames for c in frame.csi_covariance.values()} == {(8, 8)}
    offered_mbit = sum(frame.offered_bits for frame in learner.frames) / 1e6
    assert offered_mbit == pytest.approx([400, 400], rel=0.4)

import pickle

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

import mmnet

pytestmark = pytest.mark.filterwarnings("error")

SHORT = {"run.intervals": 200, "cloud.operation_intervals": 50}
ROUGH = {
    "operator.red.ue.ue10.from_interval": 70,
    "operator.blue.bs.bs2.until_interval": 120,
    "fault": [
        {"kind": "drop", "message": "csi", "probability": 0.3},
        {"kind": "crash", "node": "cloud", "from_interval": 60, "until_interval": 100},
    ],
}


def network(settings=None, name="toy"):
    return mmnet.load_topology(name, settings=SHORT | (settings or {}))


def random_episode(env, seed):
    env.reset(seed=seed)
    env.action_space.seed(0)
    steps = [env.step(env.action_space.sample())]
    while not steps[-1][3]:
        steps.append(env.step(env.action_space.sample()))
    return steps


@pytest.mark.parametrize(("name", "settings"), [("toy", {}), ("toy", ROUGH), ("munich", {})])
def test_it_passes_check_env(name, settings):
    check_env(mmnet.make_env(network(settings, name)))


def test_equal_seeds_give_equal_episodes():
    env, other = mmnet.make_env(network(ROUGH)), mmnet.make_env(network(ROUGH))
    first = random_episode(env, 5)
    assert not data_equivalence(first, random_episode(env, 6), exact=True)
    assert data_equivalence(first, random_episode(env, 5), exact=True)
    assert data_equivalence(first, random_episode(other, 5), exact=True)


def test_the_reward_is_the_utility_of_the_same_plan_in_a_run():
    topology = network({"operator.red.weight": 3})
    env = mmnet.make_env(topology)
    plan = env.reset(seed=topology.run.seed)[1]["plan"] | {"coordinate": [["bs1", "ue6"]]}
    observation, reward, _, _, info = env.step(env.action_of(plan))
    rates = mmnet.run(topology, plan=plan).rate_gbps[:50].mean(axis=0)
    assert observation["rate_gbps"] == pytest.approx(rates, rel=1e-4)
    assert reward == pytest.approx(np.average(np.log(rates), weights=[1] * 5 + [3] * 5), rel=1e-4)
    assert info == {"interval": 50, "plan": plan, "cost": {"blue": 5, "red": 105}, "mended": ""}
    assert np.flatnonzero(observation["coordinated"]) == [env.links.index(("bs1", "ue6"))]
    told = observation["serving"] + observation["coordinated"]
    assert (observation["csi_share"] == told).all()


def test_an_action_over_budget_keeps_its_service_and_the_links_that_fit():
    env = mmnet.make_env(network())
    plan = env.reset(seed=0)[1]["plan"]
    plan["serving"]["ue5"] = "bs2"
    info = env.step(env.action_of(plan | {"coordinate": [["bs1", "ue6"], ["bs1", "ue7"]]}))[4]
    assert info["mended"] == "it costs 'red' 205 against a budget of 115"
    assert info["plan"] == plan | {"coordinate": [["bs1", "ue6"]]}


def test_it_follows_a_changing_network_through_faults():
    env = mmnet.make_env(network(ROUGH))
    steps = random_episode(env, 0)
    assert [info["interval"] for *_, info in steps] == [50, 100, 120, 170, 200]
    assert [seen["covered"][-1] for seen, *_ in steps] == [0, 1, 1, 1, 1]
    assert "bs2" not in steps[-1][4]["plan"]["serving"].values()
    assert all(seen in env.observation_space for seen, *_ in steps)
    assert steps[-1][0]["rate_share"].mean() == pytest.approx(0.7, abs=0.1)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


def test_the_agent_sees_only_what_the_cloud_does():
    blocked = {"link": [{"bs": "bs1", "ue": "ue1", "extra_loss_db": 30}]}
    starts = [mmnet.make_env(network(settings)).reset(seed=0) for settings in ({}, blocked)]
    assert data_equivalence(*starts, exact=True)
    cut_off = {"fault": [{"kind": "partition", "operator": "red", "from_interval": 50}]}
    first, later, *_ = random_episode(mmnet.make_env(network(cut_off)), 0)
    assert first[0]["rate_gbps"].all()
    assert later[0]["rate_gbps"].astype(bool).tolist() == [True] * 5 + [False] * 5


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda action: action[1:], "must be 50 whole numbers"),
        (lambda action: action - 2, "entry 0 must be a whole number from 0"),
        (lambda action: action * np.nan, "entry 0 must be a whole number from 0"),
        (lambda action: {"serving": {}}, "action_of"),
    ],
)
def test_what_is_no_action_is_refused(spoil, cause):
    env = mmnet.make_env(network())
    env.reset(seed=0)
    with pytest.raises(mmnet.InputError, match=cause):
        env.step(spoil(env.action_space.sample()))


FILES = {"traffic.model": "files", "run.intervals": 1500}


@pytest.mark.parametrize(
    "settings",
    [
        FILES | {"cloud.operation_intervals": 250},
        FILES | {"cloud.operation_intervals": 20},  # a file comes after the frame's last grants
        FILES | {"traffic.load_mbps": 20},  # most frames are idle
        {"cloud.operation_intervals": 5, "scheduler.max_streams": 1},  # UEs await their turns
    ],
)
def test_an_episode_compares_with_a_run_of_the_same_plan(settings):
    topology = network(settings)
    env = mmnet.make_env(topology)
    plan = env.reset(seed=topology.run.seed)[1]["plan"]
    frames = topology.run.intervals // topology.cloud.operation_intervals
    observations, rewards, *_, infos = zip(
        *(env.step(env.action_of(plan)) for _ in range(frames)), strict=True
    )
    gbps = mmnet.run(topology, plan=plan).summary["geometric_mean_gbps"]
    assert infos[-1]["geometric_mean_gbps"] == pytest.approx(gbps)
    assert np.exp(np.mean(rewards)) == pytest.approx(gbps, rel=0.2)
    assert np.exp(min(rewards)) > gbps / 3
    assert all(observation in env.observation_space for observation in observations)


def test_an_idle_frame_scores_what_the_last_busy_one_did():
    env = mmnet.make_env(network(FILES | {"traffic.load_mbps": 20}))
    action = env.action_of(env.reset(seed=1)[1]["plan"])
    steps = [env.step(action) for _ in range(30)]
    idle = [n for n in range(10, 30) if not steps[n][0]["busy_share"].any()]
    assert idle
    assert [steps[n][1] for n in idle] == pytest.approx([steps[n - 1][1] for n in idle], abs=0.02)


def test_a_ue_that_goes_unserved_lowers_the_reward_more_and_more():
    crash = {"kind": "crash", "node": "ue1", "from_interval": 50}
    env = mmnet.make_env(network({"fault": [crash]}))
    action = env.action_of(env.reset(seed=1)[1]["plan"])
    rewards = [env.step(action)[1] for _ in range(4)]
    assert rewards[3] < rewards[1] - 0.03


@pytest.mark.parametrize("settings", [ROUGH, FILES | {"run.intervals": 200}])
def test_a_pickled_environment_goes_on_as_the_original_does(settings):
    env = mmnet.make_env(network(settings))
    env.reset(seed=3)
    env.step(env.action_space.sample())
    copy, truncated = pickle.loads(pickle.dumps(env)), False
    while not truncated:
        step = env.step(action := env.action_space.sample())
        assert data_equivalence(step, copy.step(action), exact=True)
        truncated = step[3]

import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import mmnet

SHORT = mmnet.load_topology("toy", settings={"run.intervals": 20, "cloud.operation_intervals": 10})


@pytest.mark.parametrize("imports", ["mmnet, gymnasium", "gymnasium, mmnet"])
def test_gymnasium_finds_the_environment_whichever_is_imported_first(imports):
    code = f"import {imports}; print(gymnasium.spec('mmnet/Cloud-v0').kwargs)"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("{'topology': 'toy'}\n", "")


def test_a_vector_environment_runs_past_the_end_of_an_episode():
    envs = gymnasium.make_vec("mmnet/Cloud-v0", 2, topology=SHORT)
    envs.reset(seed=1)
    envs.action_space.seed(1)
    steps = [envs.step(envs.action_space.sample()) for _ in range(3)]
    assert [step[3].tolist() for step in steps] == [[False] * 2, [True] * 2, [False] * 2]
    assert len(set(steps[0][1])) == 2


def test_a_frame_is_rendered_as_text_or_as_a_map():
    pictures = {}
    for mode in ("ansi", "rgb_array"):
        env = gymnasium.make("mmnet/Cloud-v0", topology=SHORT, render_mode=mode)
        _, info = env.reset(seed=1)
        plan = {**info["plan"], "coordinate": [["bs1", "ue6"]]}
        observation, *_ = env.step(env.unwrapped.action_of(plan))
        pictures[mode] = env.render()
    rate = observation["rate_gbps"][5]
    assert f"ue6 on bs3: {rate:.3f} Gbit/s, nulls from bs1" in pictures["ansi"]
    image = pictures["rgb_array"]
    assert (image.dtype, image.shape[2], image.min() < 50 < image.mean()) == (np.uint8, 3, True)
    with pytest.raises(mmnet.InputError, match="render_mode: must be 'ansi'"):
        mmnet.make_env(SHORT, render_mode="human")


def test_under_adaptive_spectrum_the_last_entry_of_an_action_chooses_the_slices():
    env = mmnet.make_env(mmnet.load_topology(SHORT, settings={"radio.spectrum": "adaptive"}))
    _, info = env.reset(seed=1)
    action = env.action_of({**info["plan"], "coordinate": [["bs1", "ue6"]], "spectrum": "shared"})
    plans = [env.step(np.append(action[:-1], bit))[-1]["plan"] for bit in (0, 1)]
    assert [(plan["spectrum"], len(plan["coordinate"])) for plan in plans] == [
        ("shared", 1),
        ("exclusive", 0),
    ]

import json
import resource
import subprocess
import sys

import pytest

from mmnet.files.numerals import size_text
from mmnet.reference.resources import check_resources
from mmnet.runtime.launcher import launch
from tests.runtime.harness import toy

CAP_BYTES = 3 * 10**9
HUGE = """
[radio]
bs_antennas = 128
[channel]
range_m = 200
[[operator]]
name = "one"
budget = 30000
grid = { sites = 37, spacing_m = 400, sectors = 5 }
random_ues = [{ count = 19815 }]
"""


def under_the_cap(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))

    command = [sys.executable, "-m", "mmnet", *map(str, arguments)]
    return subprocess.run(command, preexec_fn=cap, capture_output=True, text=True, check=False)


def test_twenty_thousand_nodes_of_128_antennas_are_refused_with_the_key(save, tmp_path):
    topology = save("huge.toml", HUGE)
    for command in (["check"], ["launch", "--intervals", 25, "--out", tmp_path / "run"]):
        done = under_the_cap(*command, topology)
        assert done.returncode == 2
        assert "3 GB can be had here" in done.stderr
        assert "radio.bs_antennas" in done.stderr
    assert "covariances" in done.stderr
    assert not (tmp_path / "run").exists()


def test_check_states_the_estimate():
    estimate = json.loads(under_the_cap("check", "toy", "--json").stdout)["estimate"]
    assert 10**8 < estimate["memory_bytes"] < 10**9
    assert 20_000 * 56 < estimate["disk_bytes"] < 10**7


@pytest.mark.parametrize("settings", [{}, {"traffic__model": "files", "traffic__load_mbps": 400}])
def test_the_estimate_of_the_disk_is_high_by_less_than_a_factor_of_two(settings, tmp_path):
    topology = toy(1500, **settings)
    launch(topology, out=tmp_path, placement="inline")
    written = sum(path.stat().st_size for path in tmp_path.glob("*.npy"))
    assert written <= check_resources(topology).disk_bytes < 2 * written


def test_results_that_are_kept_in_memory_count():
    endless = toy(10**7)
    on_disk, kept = (check_resources(endless, on_disk=flag).memory_bytes for flag in (True, False))
    assert kept - on_disk > 10**7 * 56


def test_sizes_are_given_to_two_digits():
    sizes = 420, 999_000, 1_234_567_890, 5e15
    assert list(map(size_text, sizes)) == ["0.42 kB", "1 MB", "1.2 GB", "5,000 TB"]

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mmnet
from mmnet.bus.messages import Throughput
from mmnet.phy.rate_map import RateMap
from tests.bus.runs import FILES, prepared, rows
from tests.runtime.harness import toy


@pytest.mark.parametrize("settings", [{}, FILES, {"radio__spectrum": "exclusive"}])
def test_a_run_keeps_the_sinr_behind_each_rate(settings, tmp_path):
    topology = toy(100, **settings)
    run = mmnet.run(topology, out=tmp_path)
    np.testing.assert_array_equal(run.sinr_db, np.load(tmp_path / "sinr_db.npy"))
    assert (np.isnan(run.sinr_db) == (run.link_rate_gbps == 0)).all()
    gbps = RateMap.of(topology.radio, 2).of_sinr(np.nan_to_num(10 ** (run.sinr_db / 10)))
    assert gbps == pytest.approx(run.link_rate_gbps, rel=1e-4, abs=1e-6)


def test_a_ue_that_reports_no_sinr_changes_nothing_else():
    plain, older = prepared().run(), prepared()
    older.tamper = lambda replies: [
        replace(reply, sinr=None) if isinstance(reply, Throughput) else reply for reply in replies
    ]
    assert (rows(older.run(), "rate_gbps") == rows(plain, "rate_gbps")).all()
    assert np.isnan(rows(older, "sinr_db")).all()


def test_a_resumed_run_of_an_earlier_release_has_the_sinr_from_there_on(tmp_path):
    earlier = Path(__file__).parents[1] / "formats/model-revision-2/interrupted-strongest"
    run = mmnet.resume(shutil.copytree(earlier, tmp_path / "run"))
    assert np.isnan(run.sinr_db[:150]).all()
    assert not np.isnan(run.sinr_db[150:][run.link_rate_gbps[150:] > 0]).any()
    assert np.isfinite(run.sinr_db).any()

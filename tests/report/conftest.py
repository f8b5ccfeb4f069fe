import pytest

import mmnet
from mmnet.report.references import References
from mmnet.report.run_data import RunData
from mmnet.store.run_folder import open_run


@pytest.fixture(scope="session")
def make_run(tmp_path_factory):
    """Run the toy into a folder of that name, by default briefly and under closest BS."""

    def make(name, settings=None, **objects):
        settings = {"run.intervals": 600, "cloud.policy": "closest", **(settings or {})}
        folder = tmp_path_factory.mktemp("runs") / name
        mmnet.run(mmnet.load_topology("toy", settings=settings), out=folder, **objects)
        return folder

    return make


@pytest.fixture(scope="session")
def run_data():
    references = References(oracle=False)
    return lambda folder: RunData(open_run(folder), folder.name, references)


@pytest.fixture(scope="session")
def learnt(make_run):
    faults = [
        {"kind": "drop", "message": "csi", "probability": 0.2},
        {"kind": "partition", "operator": "red", "from_interval": 830, "until_interval": 5000},
    ]
    return make_run("learnt", {"run.intervals": 1000, "cloud.policy": "hybrid", "fault": faults})


@pytest.fixture(scope="session")
def fixed(make_run):
    return make_run("fixed")

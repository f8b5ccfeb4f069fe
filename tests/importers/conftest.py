import json

import pytest
from typer.testing import CliRunner

from mmnet.cli.importing import app
from mmnet.topology.reader import load_topology
from tests.importers.lists import WINDOW


@pytest.fixture
def run_import(tmp_path):
    """Run `mmnet import`, and return its JSON report and the topology that it wrote."""

    def run(*arguments, out="out.toml"):
        flags = [*map(str, arguments), "--out", str(tmp_path / out), "--json"]
        result = CliRunner().invoke(app, flags, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout), load_topology(tmp_path / out)

    return run


@pytest.fixture
def sites(save, run_import):
    """Import a site list that is given as text or bytes, by default in a window in Paris."""

    def run(content, *flags, window=WINDOW):
        return run_import("sites", save("sites.txt", content), *window, *flags)

    return run

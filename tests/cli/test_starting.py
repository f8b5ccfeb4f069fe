import re
import tomllib

import pytest
from typer.testing import CliRunner

import mmnet
from mmnet.cli import app
from mmnet.errors import InputError
from mmnet.topology.reader import load_topology, shipped_topologies
from mmnet.topology.writer import topology_document


def invoke(*arguments, **keys):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **keys)


@pytest.mark.parametrize("name", shipped_topologies())
def test_init_writes_the_shipped_network_under_its_own_name_and_with_its_tables(name, tmp_path):
    invoke("init", tmp_path / "new" / 'my "net".toml', "--from", name)
    ours = topology_document(load_topology(tmp_path / "new" / 'my "net".toml'))
    theirs = topology_document(load_topology(name))
    assert ours.pop("name") == 'my "net"'
    for document in (ours, theirs):
        for section in ("channel", "mobility"):
            document.get(section, {}).pop("file", None)
            document.get(section, {}).pop("buildings", None)
    assert ours == {key: value for key, value in theirs.items() if key != "name"}


def test_the_starter_explains_its_keys_and_its_options_work_when_uncommented(tmp_path):
    path = tmp_path / "mine.toml"
    invoke("init", path)
    assert re.search(r"tx_power_dbm = 40 +# Transmit power", path.read_text())
    tables = tomllib.loads(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", path.read_text()))
    topology = mmnet.build_topology(tables)
    assert (topology.traffic.files, len(topology.faults)) == (True, 1)


def test_init_replaces_nothing_unless_forced(tmp_path, save):
    table = save("mine.paths.csv", "kept")
    with pytest.raises(InputError, match=r"mine\.paths\.csv: the file exists"):
        invoke("init", tmp_path / "mine.toml", "--from", "munich")
    assert (list(tmp_path.iterdir()), table.read_text()) == ([table], "kept")
    invoke("init", tmp_path / "mine.toml", "--from", "munich", "--force")
    assert load_topology(tmp_path / "mine.toml").path_table is not None
    with pytest.raises(InputError, match="did you mean 'munich'"):
        invoke("init", tmp_path / "other.toml", "--from", "munic")


def test_the_version_the_short_help_and_completion_are_there():
    assert re.fullmatch(r"\d+\.\d+\.\d+.*", mmnet.__version__)
    assert invoke("--version").stdout == f"mmnet {mmnet.__version__}\n"
    assert invoke("import", "sites", "-h").stdout == invoke("import", "sites", "--help").stdout
    typed = {"_MMNET_COMPLETE": "complete_bash", "COMP_WORDS": "mmnet lau", "COMP_CWORD": "1"}
    assert invoke(env=typed, prog_name="mmnet").stdout.split() == ["launch"]

import pytest

from mmnet.errors import InputError
from mmnet.runtime.inline import run_inline
from mmnet.runtime.placement import choose_placement, process_specs
from mmnet.runtime.role_factory import role_sources
from tests.runtime.harness import toy

SILENT_BS = """
from dataclasses import replace
from mmnet_roles.base_station import BaseStation
from mmnet.bus.messages import Precoders

class Silent(BaseStation):
    def handle(self, message):
        replies = super().handle(message)
        return [replace(r, vectors=0 * r.vectors) if type(r) is Precoders else r for r in replies]
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(package, entry):
        info = tmp_path / f"{package}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[mmnet.roles]\n{entry}\n")
        monkeypatch.syspath_prepend(tmp_path)
        role_sources.cache_clear()

    yield install
    role_sources.cache_clear()


def test_a_users_package_replaces_a_role(install, tmp_path):
    (tmp_path / "silent_bs.py").write_text(SILENT_BS)
    install("silent", "base_station = silent_bs:Silent")
    assert not run_inline(toy(20)).rate_gbps.any()


def test_a_role_that_does_not_load_or_is_replaced_twice_is_refused(install):
    install("one", "air = no_such_module:Air")
    with pytest.raises(InputError, match="'air' failed to load from no_such_module:Air"):
        run_inline(toy(20))
    install("two", "air = other_module:Air")
    with pytest.raises(InputError, match="two packages replace the role 'air'"):
        run_inline(toy(20))


def test_nodes_get_a_process_each_up_to_forty():
    def roster(more):
        return toy(operator__red__random_ues=[{"count": more, "radius_m": 50}]).roster

    assert [choose_placement(roster(more), None) for more in (26, 27)] == ["node", "operator"]
    assert [len(process.addresses) for process in process_specs(roster(27), "operator")] == [
        1,
        1,
        2,
        2,
        5,
        32,
    ]
    with pytest.raises(InputError, match="did you mean 'inline'"):
        choose_placement(roster(1), "inlin")

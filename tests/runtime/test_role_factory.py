import subprocess
import sys

import pytest

from mmnet.bus.transport.tap import notice_kinds
from mmnet.errors import InputError
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch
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

LOGGING_BS = """
from mmnet_roles.base_station import BaseStation

LOG = open("kinds.txt", "w")

class Logging(BaseStation):
    def handle(self, message):
        print(message.kind, file=LOG)
        return super().handle(message)
"""

HUSHING_UE = """
from dataclasses import dataclass
from mmnet_roles.user_equipment import UserEquipment
from mmnet.bus.messages import CsiReport, Message

@dataclass(frozen=True, slots=True)
class Hush(Message):
    kind = "hush"
    route = ("ue", "bs")
    ue: int
    bs: int
    start: int

class Hushing(UserEquipment):
    def handle(self, message):
        replies = super().handle(message)
        return [Hush(r.ue, r.bs, r.start) for r in replies if type(r) is CsiReport] + replies
"""

HEEDING_BS = """
from dataclasses import replace
from hushing_ue import Hush
from mmnet_roles.base_station import BaseStation
from mmnet.bus.messages import Precoders

class Heeding(BaseStation):
    gain = 1

    def handle(self, message):
        self.gain *= type(message) is not Hush
        return [
            replace(r, vectors=self.gain * r.vectors) if type(r) is Precoders else r
            for r in super().handle(message)
        ]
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


def test_a_file_that_a_users_role_leaves_open_is_whole_after_the_command(install, tmp_path):
    (tmp_path / "logging_bs.py").write_text(LOGGING_BS)
    install("logging_bs", "base_station = logging_bs:Logging")
    command = "-m", "mmnet", "launch", "toy", "--intervals=20", "--placement=inline"
    subprocess.run([sys.executable, *command], cwd=tmp_path, check=True)
    assert (tmp_path / "kinds.txt").read_text().endswith("frame_end\n")


def test_a_new_message_takes_only_the_files_of_its_sender_and_its_receiver(install, tmp_path):
    (tmp_path / "hushing_ue.py").write_text(HUSHING_UE)
    (tmp_path / "heeding_bs.py").write_text(HEEDING_BS)
    install("hush", "user_equipment = hushing_ue:Hushing\nbase_station = heeding_bs:Heeding")
    summary = launch(toy(20), out=tmp_path / "run", placement="operator").summary
    assert summary["messages"]["hush"]["count"] == summary["messages"]["csi"]["count"]
    assert (summary["status"], max(summary["rate_gbps"].values())) == ("complete", 0)
    assert "hush" in notice_kinds()
    assert "hello" not in notice_kinds()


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

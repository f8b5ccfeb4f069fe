import os
import stat

import pytest

from mmnet.errors import InputError
from mmnet.files.atomic import write_files
from tests.full_disk import files_limited_to


def test_text_bytes_and_pieces_are_written_into_new_folders(tmp_path):
    files = {tmp_path / "a/b/text": "é\n", tmp_path / "raw": b"\0", tmp_path / "rows": iter("xy")}
    write_files(files)
    assert [path.read_bytes() for path in files] == ["é\n".encode(), b"\0", b"xy"]


def test_a_full_disk_changes_no_file_and_leaves_nothing(tmp_path):
    old = tmp_path / "old"
    old.write_text("kept")
    with files_limited_to(100), pytest.raises(InputError, match=r"big: cannot be written: File"):
        write_files({old: "replaced", tmp_path / "new/deep/big": "x" * 101})
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "kept")


def test_an_interrupt_leaves_nothing(tmp_path):
    def rows():
        yield "first"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_files({tmp_path / "table": rows()})
    assert not list(tmp_path.iterdir())


def test_a_folder_in_the_way_is_named_before_any_file_changes(tmp_path):
    (tmp_path / "second").mkdir()
    with pytest.raises(InputError, match="second: cannot be written: Is a directory"):
        write_files({tmp_path / "first": "", tmp_path / "second": ""})
    assert [path.name for path in tmp_path.iterdir()] == ["second"]


def test_links_permissions_and_pipes_stay_what_they_are(tmp_path):
    real, link, pipe = (tmp_path / name for name in ("real", "link", "pipe"))
    real.touch(0o640)
    link.symlink_to(real)
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_files({link: "new", pipe: "sent"})
        assert reader.read() == "sent"
    assert (link.is_symlink(), real.read_text()) == (True, "new")
    assert stat.S_IMODE(real.stat().st_mode) == 0o640


def test_private_files_and_their_folders_are_for_this_user_alone(tmp_path):
    key = tmp_path / "keys/launcher.key"
    write_files({key: "secret"}, private=True)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]

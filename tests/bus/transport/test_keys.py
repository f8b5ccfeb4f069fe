import pytest

from mmnet.bus.transport.keys import (
    find_operator_key,
    read_launcher_key,
    read_operator_key,
    write_keys,
)
from mmnet.errors import InputError


def test_each_operator_gets_a_private_file_whatever_its_name(tmp_path):
    names = ["../red", "red", "紅", "藍"]
    files = write_keys(tmp_path / "keys", names)
    assert set(files.values()) == set((tmp_path / "keys").iterdir())
    assert [path.stat().st_mode & 0o777 for path in files.values()] == [0o600] * 5
    launcher = read_launcher_key(files[None])
    for name in names:
        key = find_operator_key(tmp_path / "keys", name)
        assert launcher.operators[name] == key.public
        assert launcher.secret not in files[name].read_text()
        assert key.secret not in files[None].read_text() + repr(key)


def test_keys_are_never_overwritten(tmp_path):
    before = write_keys(tmp_path, ["red"])[None].read_text()
    with pytest.raises(InputError, match="never overwritten"):
        write_keys(tmp_path, ["blue"])
    assert (tmp_path / "launcher.key").read_text() == before


def test_the_wrong_file_is_named(tmp_path):
    files = write_keys(tmp_path, ["red"])
    (tmp_path / "junk.key").write_text('{"format": 1, "secret": "short", "operators": {}}')
    for read, path, cause in [
        (read_launcher_key, files["red"], "not the launcher's key"),
        (read_launcher_key, tmp_path / "junk.key", "not the launcher's key"),
        (read_operator_key, files[None], "not an operator's key"),
        (read_operator_key, tmp_path / "absent.key", "mmnet keys"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(path)

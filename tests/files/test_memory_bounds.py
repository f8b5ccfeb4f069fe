"""Small files that once took gigabytes are refused by a process that may not take them."""

import os
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.files.tables import read_table
from mmnet.files.toml_text import parse_toml

LONG_KEY = ".".join(["a"] * 40_000)
CAPPED = """
import resource, sys, psutil
from mmnet.errors import InputError
from mmnet.topology.reader import load_topology
from mmnet.topology.settings import parse_settings

cap = psutil.Process().memory_info().vms + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for source, setting in zip(sys.argv[1::2], sys.argv[2::2]):
    try:
        load_topology(source, parse_settings([setting]))
    except InputError as error:
        print(error)
"""


def gzip_of_480_mb(megabyte):
    """Join gzip members, so that only one megabyte has to be packed."""
    return zlib.compress(megabyte, wbits=31) * 480


def test_long_keys_and_long_rows_are_refused_under_a_memory_cap(save):
    noise = np.random.default_rng(1).bytes(2**13).hex().encode()
    key, row = "more than 16 parts", "a line is longer than 16 MB"
    cases = [
        (save("key.toml", f"{LONG_KEY} = 1"), "name=a", key),
        (save("header.toml", "[" + LONG_KEY.replace("a", ' "a" ') + "]"), "name=a", key),
        (save("inline.toml", f"b = {{ {LONG_KEY} = 1 }}"), "name=a", key),
        ("toy", f"radio={{{LONG_KEY}=1}}", key),
        ("toy", f"name=1\n{LONG_KEY}=1", key),
        ("toy", f"{LONG_KEY}=1", "cannot set 'a.a."),
    ]
    tables = [
        (b"1," * 2**19, row),
        (b'"\n",' * 2**18, "times its size"),
        (noise.ljust(2**20, b","), row),
    ]
    for number, (megabyte, message) in enumerate(tables):
        path = save(f"{number}.csv.gz", gzip_of_480_mb(megabyte))
        cases.append(("toy", f"network.nodes={path}", message))
    arguments = [str(word) for case in cases for word in case[:2]]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *arguments], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr[-500:]
    for (*_, message), line in zip(cases, done.stdout.splitlines(), strict=True):
        assert message in line
        assert len(line) < 400


def test_many_short_dotted_keys_are_refused():
    text = "".join(f"k{number}{'.a' * 15} = 1\n" for number in range(14_000))
    with pytest.raises(InputError, match="dots in all"):
        parse_toml(text, "f")


def test_dots_in_text_and_comments_are_no_key():
    dots = "a." * 40
    text = f'# "{dots}\nb = "\\"{dots}"\nc = \'{dots}\'\nd = """\n"{dots}""""\ne = [{"1.5, " * 40}]'
    assert parse_toml(text, "f")["d"] == f'"{dots}"'
    with pytest.raises(InputError, match="f, line 7: a dotted key"):
        parse_toml(f"{text}\n{dots}a = 1", "f")


@pytest.mark.parametrize("cell", ["1,", '"\n",'])
def test_a_row_of_a_million_characters_is_refused(save, cell):
    path = save("long.csv", "id,kind\n" + cell * 600_000)
    with pytest.raises(InputError, match="line 2: the row is longer than"):
        read_table(path, lambda key: key == "id")


def test_a_workbook_that_unpacks_to_far_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<c/>" * 5_000_000)
    with pytest.raises(InputError, match="times its size"):
        read_table(tmp_path / "a.xlsx", bool)

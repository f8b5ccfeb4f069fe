import gzip
import unicodedata

import pytest

from mmnet.errors import InputError
from mmnet.files.text import decode, parse_json, read_text

TEXT = "id;name\n1;Société Générale, Größe 48°52'\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


def test_decomposed_accents_are_composed():
    assert decode(unicodedata.normalize("NFD", TEXT).encode(), "f") == TEXT


def test_reading_as_windows_1252_is_announced(caplog):
    decode(TEXT.encode("cp1252"), "f")
    assert "f, line 2: not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("東京都", "cp932")]
)
def test_another_code_page_must_be_named(name, encoding):
    data = f"name\n{name}\n".encode(encoding)
    with pytest.raises(InputError, match="f, line 2: the text is neither UTF-8 nor"):
        decode(data, "f")
    assert name in decode(data, "f", encoding)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a text file"),
        (b"\xc3\xa9\n\xe9", "line 2: the file mixes"),
    ],
)
def test_bytes_that_are_not_one_text_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "f")


def test_the_size_limit_holds_after_unpacking_too(save):
    assert read_text(save("small.gz", gzip.compress(b"abc")), 1) == "abc"
    large = b" " * (2**20 + 1)
    for path in (save("plain", large), save("large.gz", gzip.compress(large))):
        with pytest.raises(InputError, match="larger than the limit of 1 MB"):
            read_text(path, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1,\n}', "f, line 2"),
        ('{"a": 1, "a": 2}', "given twice"),
        ("[" * 10**5, "too deeply"),
    ],
    ids=["syntax", "duplicate", "depth"],
)
def test_bad_json_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_json(text, "f")

"""Parsing TOML, with errors that show the line and with a bound on the memory that it takes."""

import re
import tomllib
from typing import Any

from mmnet.errors import InputError
from mmnet.files.text import excerpt

# tomllib keeps every prefix of a dotted key, so its memory grows with the square of a key's parts.
# It also spends about 1 kB on each table that a part opens.
MAX_PARTS_OF_A_KEY = 16
_MOST_DOTS_IN_ALL_KEYS = 200_000

# A closing quote is optional, so that a text with none is still passed over in one scan.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5} | "(?:[^"\\\n]++|\\.)*+"?'''
    r"""| '''(?:[^']++|'(?!''))*+'{0,5} | '[^'\n]*+'? | \#[^\n]*+""",
    re.VERBOSE | re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[\w\- \t]++){{{MAX_PARTS_OF_A_KEY}}}")
_KEY_THAT_STARTS_A_LINE = re.compile(r"^[ \t\[]*+([\w\-. \t]++)[=\]]", re.MULTILINE)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Return the tables of a TOML text. `source` is what an error calls the text."""
    refuse_long_keys(text, source)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: not valid TOML: it nests too deeply") from None
    except ValueError as error:
        # Before Python 3.14 the line is only in the message.
        place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise InputError(f"{source}: not valid TOML: {error}") from None
        line = text.split("\n")[int(place[2]) - 1].strip()
        hint = "; decimals take a point" if re.search(r"=\s*-?\d+,\d", line) else ""
        raise InputError(
            f"{source}, line {place[2]}: not valid TOML: {place[1]}, in {excerpt(line)}{hint}"
        ) from None


def refuse_long_keys(text: str, source: str) -> None:
    """Raise InputError if the dotted keys of a TOML text would fill the memory."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    if key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise InputError(
            f"{source}, line {line}: a dotted key has more than {MAX_PARTS_OF_A_KEY} parts"
        )
    dots = sum(key[1].count(".") for key in _KEY_THAT_STARTS_A_LINE.finditer(bare))
    if dots > _MOST_DOTS_IN_ALL_KEYS:
        raise InputError(
            f"{source}: its keys have more than {_MOST_DOTS_IN_ALL_KEYS:,} dots in all"
        )

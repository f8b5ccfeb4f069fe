"""Reading XML element by element, with line numbers and without entities."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import TypeVar
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl, Locator

from mmnet.errors import InputError
from mmnet.files.formats import InputFile
from mmnet.files.text import decode

_CHUNK_CHARACTERS = 2**16
_MOST_LEVELS = 100
_Value = TypeVar("_Value")


@dataclass(eq=False, slots=True)
class XmlElement:
    """An element, whose `tag` has no namespace prefix. `line` is where it starts."""

    tag: str
    attributes: dict[str, str]
    source: str
    line: int
    parent: "XmlElement | None"
    children: list["XmlElement"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The element's own text, trimmed."""
        return "".join(self.pieces).strip()

    def attribute(self, name: str, parse: Callable[[str], _Value]) -> _Value:
        """Read an attribute, or raise an error that names its line."""
        try:
            return parse(self.attributes[name])
        except (KeyError, ValueError) as error:
            cause = f"has no {name!r}" if isinstance(error, KeyError) else f"{name}: {error}"
            raise InputError(f"{self.source}, line {self.line}: <{self.tag}> {cause}") from None

    def text_of(self, tag: str) -> str:
        """Return the text of the first child with this tag, or "" if there is none."""
        return next((child.text for child in self.children if child.tag == tag), "")

    def descendants(self, tag: str) -> Iterator["XmlElement"]:
        """Yield the elements with this tag at any depth below, in the order of the file."""
        for child in self.children:
            yield from [child] if child.tag == tag else child.descendants(tag)


def read_elements(file: InputFile, tags: Collection[str]) -> Iterator[XmlElement]:
    """Yield each element with one of these tags once it is whole.

    Such an element is not kept among its parent's children, so a long file takes little memory.
    """
    from defusedxml import DefusedXmlException, sax  # it imports urllib, which is slow

    source = file.source
    text = decode(file.data, source, file.encoding or _declared_code_page(file.data))
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)  # it may name the former encoding
    parser = sax.make_parser()
    builder = _TreeBuilder(parser, source, tags)
    parser.setContentHandler(builder)
    try:
        for start in range(0, len(text), _CHUNK_CHARACTERS):
            parser.feed(text[start : start + _CHUNK_CHARACTERS])
            yield from builder.take_finished()
        parser.close()
    except SAXParseException as error:
        place = f"{source}, line {error.getLineNumber()}"
        raise InputError(f"{place}: not valid XML: {error.getMessage()}") from None
    except DefusedXmlException:
        raise InputError(f"{source}: the XML declares entities, which are not read") from None
    yield from builder.take_finished()


def _declared_code_page(data: bytes) -> str | None:
    """An editor that saves a file anew leaves its declaration, so UTF-8 is tried first."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data[:200])
    if declared is None or declared[1].lower().startswith(b"utf"):
        return None
    try:
        data.decode()
    except UnicodeDecodeError:
        return declared[1].decode()
    return None


class _TreeBuilder(ContentHandler):
    def __init__(self, locator: Locator, source: str, tags: Collection[str]) -> None:
        super().__init__()
        self._position, self._source, self._tags = locator, source, tags
        self._open = [XmlElement("", {}, source, 0, None)]
        self._finished: list[XmlElement] = []

    def take_finished(self) -> list[XmlElement]:
        finished, self._finished = self._finished, []
        return finished

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        line = self._position.getLineNumber() or 0
        if len(self._open) > _MOST_LEVELS:
            raise InputError(f"{self._source}, line {line}: the XML nests too deeply")
        attributes = {key: value.strip() for key, value in attrs.items()}
        tag = name.rpartition(":")[2]
        self._open.append(XmlElement(tag, attributes, self._source, line, self._open[-1]))

    def characters(self, content: str) -> None:
        if self._open[-1].pieces or not content.isspace():
            self._open[-1].pieces.append(content)

    def endElement(self, name: str) -> None:  # noqa: N802
        element = self._open.pop()
        (self._finished if element.tag in self._tags else self._open[-1].children).append(element)

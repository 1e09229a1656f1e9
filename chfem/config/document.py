"""YAML files as people save them, turned into plain data that remembers its lines."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from chfem.config.syntax import shorten
from chfem.errors import InputError, SettingError

MAX_BYTES = 500_000
MAX_VALUES = 10_000
MAX_NESTING = 20

_CONTENT: Any = (events.NodeEvent, events.CollectionEndEvent)
_UNREADABLE = "\ufffd"
_CONTROL_CHARACTERS = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]"
)
_NO_BREAK_SPACES = re.compile(r"(?:^|(?<=[:,]))[ \xa0]+|\xa0(?=#|$)", re.MULTILINE)


@dataclass
class Document:
    """Plain data, and for each dotted key (`output.times.0`) the place where it was given."""

    data: Any
    path: Path | None = None
    places: dict[str, str] = field(default_factory=dict)

    def place(self, key: str) -> str:
        """Like "drop.yaml, line 7", for the key or the nearest section around it; or ""."""
        while key and key not in self.places:
            key = key.rpartition(".")[0]
        return self.places.get(key, str(self.path or ""))

    def error(self, key: str, message: str) -> InputError:
        place = self.place(key)
        return InputError(f"{place}: {message}" if place else message)

    def locate(self, error: SettingError) -> InputError:
        return self.error(error.key, str(error))


class _Fault(Exception):
    def __init__(self, line: int, cause: str) -> None:
        self.line = line + 1
        self.cause = cause


def read_yaml(path: str | Path) -> Document:
    """Read a file of `key: value` settings. Its `data` is a dict."""
    path = Path(path)
    lines: dict[str, int] = {}
    try:
        data = _parse(_read_text(path), lines)
    except _Fault as fault:
        raise InputError(f"{path}, line {fault.line}: {fault.cause}") from None
    if data is None:
        raise InputError(f"{path}, line 1: the file is empty. `chfem example` has configs to copy")
    if not isinstance(data, dict):
        raise InputError(f"{path}, line 1: expected settings, written as `key: value` with a space")
    return Document(data, path, {key: f"{path}, line {line}" for key, line in lines.items()})


def read_value(text: str, place: str) -> Any:
    """One value in YAML notation, as given on the command line."""
    try:
        return _parse(text, {})
    except _Fault as fault:
        raise InputError(f"{place}: {fault.cause}") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a YAML file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is over the limit of {MAX_BYTES:,} bytes for settings")
    # JSON and YAML tell UTF-8, 16 and 32 apart by the same rule. Bytes of any other code page
    # become a mark, which is harmless in a comment and refused in a value.
    text = content.decode(json.detect_encoding(content), errors="replace").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file; name a YAML file")
    return text


def _tidy(text: str) -> str:
    text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    text = _CONTROL_CHARACTERS.sub(_UNREADABLE, text.replace("\ufeff", ""))
    text = _NO_BREAK_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    if tab := re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE):
        raise _Fault(text.count("\n", 0, tab.start()), "a tab indents this line; use spaces")
    return text.replace("\t", " ")


def _parse(text: str, lines: dict[str, int]) -> Any:
    text = _tidy(text)
    try:
        stream = iter(_expand(YAML(typ="safe", pure=True).parse(text)))
    except MarkedYAMLError as error:
        raise _syntax_fault(error, text.split("\n")) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # ruamel.yaml lets the last three through for a bad %YAML line or a bad escape.
        raise _Fault(0, f"this is not valid YAML: {shorten(error)}") from None
    first = next(stream, None)
    data = None if first is None else _build(first, stream, "", lines)
    for event in stream:
        if not isinstance(event, events.ScalarEvent) or event.value:
            raise _Fault(event.start_mark.line, "a second YAML document starts; keep one per file")
    return data


def _syntax_fault(error: MarkedYAMLError, lines: list[str]) -> _Fault:
    problem, context = error.problem or "", error.context or ""
    opened = any(word in context for word in ("flow", "quoted", "simple key"))
    mark = (error.context_mark if opened else None) or error.problem_mark
    line = min(mark.line, len(lines) - 1) if mark else 0
    if lines[line].startswith("```"):
        return _Fault(line, "this is a Markdown code fence; remove the lines with ```")
    if "escape" in problem:
        advice = "Write paths with /, or in single quotes"
    elif "flow" in context or "quoted" in context:
        advice = "Check the brackets, commas and quotes that open here"
    else:
        advice = "Check the indentation, and for a colon and a space after each key, here and above"
    return _Fault(line, f"this is not valid YAML ({problem[:100]}). {advice}")


def _expand(stream: Iterator[Any]) -> list[Any]:
    """The parser's events with aliases written out, stopping as soon as a limit is passed."""
    result: list[Any] = []
    anchors: dict[str, slice] = {}
    open_collections: list[int] = []
    values = 0
    for event in stream:
        if not isinstance(event, _CONTENT):
            continue
        line = event.start_mark.line
        alias = isinstance(event, events.AliasEvent)
        if alias and event.anchor not in anchors:
            raise _Fault(line, f"the alias {shorten(event.anchor)} has no complete anchor above it")
        if getattr(event, "tag", None):
            raise _Fault(line, f"YAML tags are not allowed; remove {shorten(event.tag)}")
        for item in result[anchors[event.anchor]] if alias else [event]:
            start = len(result)
            result.append(item)
            if isinstance(item, events.CollectionEndEvent):
                start = open_collections.pop()
            else:
                values += 1
            if isinstance(item, events.CollectionStartEvent):
                open_collections.append(start)
            elif result[start].anchor and not alias:
                anchors[result[start].anchor] = slice(start, len(result))
            if len(open_collections) > MAX_NESTING:
                raise _Fault(line, f"the nesting is deeper than the limit of {MAX_NESTING} levels")
            if values > MAX_VALUES:
                raise _Fault(line, f"over the limit of {MAX_VALUES:,} values, counting aliases")
    return result


def _build(event: Any, stream: Iterator[Any], key: str, lines: dict[str, int]) -> Any:
    if isinstance(event, events.ScalarEvent):
        return _text(event) if event.style else _plain_value(_text(event))
    prefix = f"{key}." if key else ""
    is_mapping = isinstance(event, events.MappingStartEvent)
    entries: dict[str, Any] = {}
    children: list[Any] = []
    while not isinstance(child := next(stream), events.CollectionEndEvent):
        line, name = child.start_mark.line, str(len(entries))
        if is_mapping:
            if not isinstance(child, events.ScalarEvent) or len(child.value) > 200:
                raise _Fault(line, "a key must be a short, plain name")
            _refuse_decimal_comma([*children[-1:], child], always=True)
            name, child = _text(child), next(stream)
            if name in entries:
                first = lines[prefix + name]
                raise _Fault(line, f"{prefix}{name} is repeated (first on line {first}); keep one")
        lines[prefix + name] = line + 1
        entries[name] = _build(child, stream, prefix + name, lines)
        children.append(child)
    if not is_mapping:
        _refuse_decimal_comma(children, always=False)
        return list(entries.values())
    if isinstance(entries.get("<<"), dict):
        return entries.pop("<<") | entries
    return entries


def _refuse_decimal_comma(items: list[Any], always: bool) -> None:
    """Within brackets YAML reads 0,5 as two values. [64,64] is meant so; [0,5, 1,5] is not."""
    pairs = list(zip(items, items[1:], strict=False))
    tight = [pair for pair in pairs if pair[1].start_mark.index - pair[0].end_mark.index == 1]
    for left, right in tight:
        text = f"{getattr(left, 'value', '')},{getattr(right, 'value', '')}"
        number = re.fullmatch(r"[-+]?\d+,(\d+)([eE][-+]?\d+)?", text)
        if number and (always or len(tight) < len(pairs) or re.match(r"0\d", number[1])):
            cause = "write a decimal point, or a space after the comma if these are two numbers"
            raise _Fault(left.start_mark.line, f"{shorten(text)} has a decimal comma; {cause}")


def _text(event: Any) -> str:
    if _UNREADABLE in event.value or re.search("[\x00\ud800-\udfff]", event.value):
        cause = "holds a character that cannot be read; save the file as UTF-8"
        raise _Fault(event.start_mark.line, f"{shorten(event.value)} {cause}")
    return event.value


def _plain_value(text: str) -> Any:
    """YAML 1.2's core types. There are no dates, octals or base-60 numbers to be misread."""
    words = {"": None, "~": None, "null": None, "true": True, "false": False}
    if text.lower() in words:
        return words[text.lower()]
    if re.fullmatch(r"[-+]?[0-9]{1,30}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text)
    if text.lower().lstrip("+-") in (".inf", ".nan") and len(text) <= 5:
        return float(text.replace(".", ""))
    return text

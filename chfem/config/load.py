"""From a file, a dict or a Config, with overrides, to a Config or one clear message."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from chfem.config.document import MAX_NESTING, Document, read_value, read_yaml
from chfem.config.root import SECTIONS, Config
from chfem.config.syntax import shorten
from chfem.config.values import Section, describe, suggest, to_path
from chfem.errors import InputError, SettingError


class Change(NamedTuple):
    """A new value for a dotted key."""

    key: str
    value: Any
    place: str  # where it was given, for messages
    folder: Path = Path()  # which its paths are relative to


def load_config(
    source: str | Path | Mapping | Config, overrides: Mapping[str, Any] | Sequence[str] = ()
) -> Config:
    """Read and validate a config, or raise an InputError.

    `overrides` maps dotted keys to values, or lists "KEY=VALUE" strings with values in YAML.
    Paths in a file are relative to that file, and all others to the working directory.
    """
    if isinstance(source, Config) and not overrides:
        return source
    document = _open(source)
    if isinstance(overrides, Mapping):
        changes = [Change(str(key), value, "overrides") for key, value in overrides.items()]
    else:
        changes = read_assignments([overrides] if isinstance(overrides, str) else overrides)
    return _apply(document, changes)


def vary_config(base: Document, changes: Iterable[Change]) -> Config:
    """The config in a file that has been read, after these changes. Leaves `base` as it is."""
    document = Document(_copy(base.data), base.path, dict(base.places))
    _anchor_paths(document, base.path.parent if base.path else Path())
    return _apply(document, changes)


def read_assignments(assignments: Iterable[str]) -> list[Change]:
    """The KEY=VALUE strings of --set."""
    changes = []
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            cause = f"expected KEY=VALUE, such as time.end=0.1, not {shorten(assignment)}"
            raise InputError(f"--set: {cause}")
        changes.append(Change(key.strip(), read_value(text, f"--set: {key}"), "--set"))
    return changes


def _apply(document: Document, changes: Iterable[Change]) -> Config:
    for change in changes:
        _override(document, change.key, change.value, change.place)
        _anchor_paths(document, change.folder)
    return _validate(document)


def _open(source: Any) -> Document:
    if isinstance(source, Config):
        return _reopen(source)
    if isinstance(source, Mapping):
        document = Document(_copy(source))
        _anchor_paths(document, Path())
        return document
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a config is a path, a dict or a Config, not {describe(source)}")
    document = read_yaml(Path(source))
    _anchor_paths(document, Path(source).parent)
    return document


def _reopen(config: Config) -> Document:
    """The settings as they were typed, so that a new parameter reaches those that use it."""
    source = config._source
    with suppress(InputError):
        if _validate(source) == config:  # not so after `model_copy`
            return Document(_copy(source.data), source.path, dict(source.places))
    return Document(config.model_dump(), source.path, dict(source.places))


def _copy(data: Any, levels: int = 4) -> Any:
    """Copies the sections, so that overrides leave the caller's data alone."""
    if isinstance(data, Section):
        data = data.model_dump(exclude_unset=True)
    if isinstance(data, Mapping) and levels:
        return {str(key): _copy(value, levels - 1) for key, value in data.items()}
    return data


def _anchor_paths(document: Document, folder: Path) -> None:
    sections = [document.data.get(name) for name in ("mesh", "initial")]
    if isinstance(fields := document.data.get("fields"), dict):
        sections += [field.get("initial") for field in fields.values() if isinstance(field, dict)]
    for section in sections:
        if isinstance(section, dict) and "file" in section:
            with suppress(ValueError):  # validation reports it, with its place
                section["file"] = to_path(section["file"], folder)


def _override(document: Document, key: str, value: Any, place: str) -> None:
    *parents, name = parts = key.split(".")
    if not all(parts) or len(parts) > MAX_NESTING:
        raise InputError(f"{place}: {shorten(key)} is not a key; write them as in time.end")
    section = document.data
    for depth, parent in enumerate(parents, start=1):
        path = ".".join(parents[:depth])
        if section.get(parent) is None:
            section[parent] = {}
            document.places[path] = place
        if not isinstance(section[parent], dict):
            raise InputError(f"{place}: {key} is not a setting; set {path} as a whole")
        section = section[parent]
    if parents == ["solver", "petsc"]:
        for spelling in list(section):
            if spelling.lstrip("-").lower() == name.lstrip("-").lower():
                del section[spelling]
    section[name] = _copy(value)
    document.places = {k: v for k, v in document.places.items() if not k.startswith(f"{key}.")}
    document.places[key] = place


def _validate(document: Document) -> Config:
    try:
        config = Config.model_validate(document.data)
    except SettingError as error:
        raise document.locate(error) from None
    except ValidationError as error:
        # A misspelt key also leaves the right one missing: the misspelling is the cause.
        faults = error.errors(include_url=False)
        fault = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")
        raise _explain(fault, document) from None
    config._source = document
    return config


def _explain(fault: Mapping[str, Any], document: Document) -> InputError:
    location = fault["loc"]
    key = ".".join(part for part in location if isinstance(part, str))
    if fault["type"] == "extra_forbidden":
        message = f"{key} is not a setting. {_advice_on_unknown(location)}"
    elif fault["type"] == "missing":
        message = f"{key} is missing. A config needs mesh, model and time.end"
        if location[0] == "boundary":
            message = f"{key} is missing. Give it, or remove the wall"
        if location[0] == "flow":
            message = f"{key} is missing. A flow needs density and viscosity"
        if location[0] == "fields":
            message = f"{key} is missing. Give it; for a conserved field it may be 0"
    elif fault["type"] == "model_type" and location:
        known = ", ".join(_section_at(location).model_fields)
        message = f"{key}: expected `key: value` settings ({known}), not {describe(fault['input'])}"
    else:
        message = f"{key}: {fault.get('ctx', {}).get('error', fault['msg'])}"
    return document.error(".".join(map(str, location)), message)


def _section_at(location: tuple) -> type[Section]:
    if not location:
        return Config
    return SECTIONS["initial" if location[0] == "fields" and len(location) > 2 else location[0]]


def _advice_on_unknown(location: tuple) -> str:
    name = str(location[-1])
    known = _section_at(location[:-1]).model_fields
    homes = [f"{home}.{name}" for home, section in SECTIONS.items() if name in section.model_fields]
    if location[0] == "fields":
        homes = [re.sub("^initial", "fields.initial", home) for home in homes]
    elif len(homes) > 1:
        homes = [home for home in homes if not home.startswith("fields.")]
    if homes:
        advice = re.sub(r"\b(boundary|fields)\.", r"\1.NAME.", " or ".join(homes))
        return f"Did you mean {advice}? Check its section and indentation"
    if name in Config.model_fields:
        return f"{name} belongs at the top level, without indentation"
    if ":" in name or "=" in name:
        return "Write `key: value`, with a space after the colon"
    if "." in name:
        return "In a file, indent each key under its section instead of joining them with a dot"
    close = suggest(name, known)
    return f"Did you mean {close}?" if close else f"The settings here are {', '.join(known)}"

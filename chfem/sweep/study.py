"""A study's file, turned into one validated config for each of its runs."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chfem.config import Config, Document, read_yaml
from chfem.config.load import Change, read_assignments, vary_config
from chfem.config.values import describe, suggest, to_path
from chfem.errors import InputError

FORMAT = 1
MAX_RUNS = 10_000

_SECTIONS = ("format", "base", "set", "cross", "pair")
_LONGEST_NAME = 100

# The values that one list, or one group of paired lists, gives to its keys in turn.
Axis = list[tuple[Change, ...]]


@dataclass(frozen=True)
class Case:
    name: str  # of its folder
    values: dict[str, str]  # of the varied keys, as summary.csv shows them
    config: Config
    most_steps: int | None = None  # after which the run is left stopped, to be continued


@dataclass(frozen=True)
class Study:
    keys: list[str]
    cases: list[Case]


def load_study(path: Path, overrides: Sequence[str] = (), most_steps: int | None = None) -> Study:
    """`overrides` are KEY=VALUE strings, which apply to every run."""
    document = read_yaml(path)
    _check_sections(document)
    base = _read_base(document)
    fixed = [
        Change(key, value, document.place(f"set.{key}"), path.parent)
        for key, value in _entries(document, "set", document.data.get("set")).items()
    ] + read_assignments(overrides)
    axes = _axes(document, path.parent)
    varied = [change for axis in axes for change in axis[0]]
    _refuse_clashes(fixed, varied)
    if (count := math.prod(map(len, axes))) > MAX_RUNS:
        cause = f"the lists give {count:,} runs, over the limit of {MAX_RUNS:,}; split the study"
        raise document.error("cross", cause)

    cases: dict[str, Case] = {}
    for combination in itertools.product(*axes):
        changes = list(itertools.chain(*combination))
        config = vary_config(base, fixed + changes)
        values = {change.key: _shown(change, config) for change in changes}
        case = Case(_name(values), values, config, most_steps)
        if cases.setdefault(case.name, case) is not case:
            shown = ", ".join(f"{key} = {value}" for key, value in values.items())
            raise InputError(f"{path}: the run with {shown} comes twice; list each value once")
    return Study([change.key for change in varied], list(cases.values()))


def _check_sections(document: Document) -> None:
    given = document.data.get("format", FORMAT)
    if str(given) != str(FORMAT):
        cause = f"this chfem reads format {FORMAT}, not {describe(given)}; install a newer chfem"
        raise document.error("format", f"format: {cause}")
    for name in document.data:
        if name in _SECTIONS:
            continue
        close = suggest(name, _SECTIONS)
        advice = f"Did you mean {close}?" if close else f"It has {', '.join(_SECTIONS)}"
        if name in Config.model_fields:
            advice = "Name a config with `base:`, and change it under `set:`; or use `chfem run`"
        raise document.error(name, f"{name} is not part of a study. {advice}")


def _read_base(document: Document) -> Document:
    assert document.path is not None
    try:
        path = to_path(document.data.get("base"), document.path.parent)
        if not path.exists():
            raise ValueError(f"there is no file {path}; paths are relative to the study")
    except (ValueError, OSError) as error:
        raise document.error("base", f"base: {error}") from None
    return read_yaml(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _entries(document: Document, section: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, dict):
        cause = f"expected dotted keys, such as `time.step:`, not {describe(given)}"
        raise document.error(section, f"{section}: {cause}")
    return given or {}


def _axes(document: Document, folder: Path) -> list[Axis]:
    """In the order of the file. The last one changes fastest."""
    axes: list[Axis] = []
    for section, given in document.data.items():
        if section == "cross":
            axes += [list(zip(column)) for column in _lists(document, section, given, folder)]
        elif section == "pair" and isinstance(given, list):
            for index, group in enumerate(given):
                axes += _paired(_lists(document, f"pair.{index}", group, folder))
        elif section == "pair":
            axes += _paired(_lists(document, section, given, folder))
    if not axes:
        raise document.error("", "nothing varies. Give lists of values under `cross:` or `pair:`")
    return axes


def _lists(document: Document, section: str, given: Any, folder: Path) -> list[list[Change]]:
    columns = []
    for key, values in _entries(document, section, given).items():
        place = f"{section}.{key}"
        if not isinstance(values, list) or not values:
            cause = "expected a list of one or more values, as in `time.step: [0.1, 0.2]`"
            raise document.error(place, f"{key}: {cause}")
        places = (document.place(f"{place}.{index}") for index in range(len(values)))
        columns.append([Change(key, *given, folder) for given in zip(values, places, strict=True)])
    return columns


def _paired(columns: list[list[Change]]) -> list[Axis]:
    for first, column in itertools.pairwise(columns):
        if len(column) != len(first):
            raise InputError(
                f"{column[0].place}: paired lists need one length, but {column[0].key} has "
                f"{len(column)} values and {first[0].key} has {len(first)}"
            )
    return [list(zip(*columns, strict=True))] if columns else []


def _refuse_clashes(fixed: list[Change], varied: list[Change]) -> None:
    """Varied values are applied last, and none may wipe out what was asked for before it."""
    for index, change in enumerate(varied):
        for earlier in fixed + varied[:index]:
            if f"{earlier.key}.".startswith(f"{change.key}."):
                raise InputError(
                    f"{earlier.place}: {earlier.key} would have no effect, because the study "
                    f"varies {change.key} ({change.place}); remove one of the two"
                )


def _shown(change: Change, config: Config) -> str:
    """A value as the config resolved it, so that 0.002/64 is a number."""
    value: Any = config.model_dump(mode="json")
    for part in change.key.split("."):
        value = value.get(part, change.value) if isinstance(value, dict) else change.value
    if isinstance(change.value, dict) or change.key.endswith(".file"):
        value = change.value
    return _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "x".join(map(_text, value)) or "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _name(values: dict[str, str]) -> str:
    """Like epsilon-0.05_cells-64x64. It does not change when the lists grow or are reordered."""
    labels = [key.rpartition(".")[2] for key in values]
    if len(set(labels)) < len(labels):
        labels = list(values)
    parts = [f"{label}-{value}" for label, value in zip(labels, values.values(), strict=True)]
    name = "_".join(parts)
    safe = re.sub(r"[^a-z0-9._+-]+", "-", name.lower())[:_LONGEST_NAME].strip("-.")
    if safe == name:
        return name
    return f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"

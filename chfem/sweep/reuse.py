"""Whether the run in a folder is the one that a study asks for."""

import hashlib
from pathlib import Path
from typing import Any

from chfem.config import Config, load_config
from chfem.errors import InputError
from chfem.files.atomic import replace_json
from chfem.files.results.manifest import NEWEST_FORMAT, read_manifest, reading

# The checksums of the files that a run read. Their paths may change, and their contents not.
_INPUTS = "inputs.json"


def difference(config: Config, folder: Path) -> str | None:
    """How the run in the folder differs, in words; or None if it may be kept or continued."""
    checksums = _checksums(config)
    try:
        recorded = read_manifest(folder / _INPUTS) if (folder / _INPUTS).exists() else {}
        before = _settings(load_config(folder / "config.yaml"), recorded)
    except InputError as error:
        return f"its settings cannot be read ({error})"
    now = _settings(config, checksums)
    for key in now | before:
        if now.get(key) == before.get(key):
            continue
        if key.endswith(".file"):
            return f"{key} is not the file that it read"
        return f"{key} was {before.get(key, 'not set')} and is {now.get(key, 'not set')} now"
    return None


def record_inputs(config: Config, folder: Path) -> None:
    if checksums := _checksums(config):
        folder.mkdir(parents=True, exist_ok=True)
        replace_json(folder / _INPUTS, {"format": NEWEST_FORMAT} | checksums)


def _settings(config: Config, checksums: dict[str, Any]) -> dict[str, Any]:
    """By dotted key. When checkpoints are taken has no bearing on the results."""
    sections = config.model_dump(mode="json", exclude={"format", "checkpoint", "fields", "initial"})
    for name, field in (config.fields or {}).items():
        sections[f"fields.{name}"] = field.model_dump(mode="json", exclude={"initial"})
    sections |= {s.key: s.settings.model_dump(mode="json") for s in config.starts.values()}
    settings = {"fields": ", ".join(config.starts)} | {
        f"{section}.{key}": value
        for section, entries in sections.items()
        for key, value in (entries or {}).items()
        if value is not None
    }
    return settings | {key: checksums.get(key) for key in _files(config)}


def _files(config: Config) -> dict[str, Path]:
    paths = {"mesh.file": config.mesh.file}
    paths |= {f"{start.key}.file": start.settings.file for start in config.starts.values()}
    return {key: path for key, path in paths.items() if path is not None}


def _checksums(config: Config) -> dict[str, Any]:
    return {key: _checksum(path) for key, path in _files(config).items()}


def _checksum(path: Path) -> str:
    # A run is known by its history, and XDMF keeps its arrays in a second file.
    companions = {".pvd": [path.with_name("history.csv")], ".xdmf": [path.with_suffix(".h5")]}
    checksum = hashlib.sha256()
    with reading(path):
        for part in (path, path / "history.csv", *companions.get(path.suffix.lower(), [])):
            if part.is_file():
                with part.open("rb") as file:
                    checksum.update(hashlib.file_digest(file, "sha256").digest())
    return checksum.hexdigest()

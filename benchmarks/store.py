"""Measurements kept as JSON files, so that a benchmark can be stopped and continued."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import click

from benchmarks.programs.protocol import Record


def source_digest(folder: Path) -> str:
    """Among a timing's settings, this keeps older code's figures from passing for today's."""
    digest = hashlib.sha256()
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        for path in (Path(parent, name) for name in sorted(names)):
            digest.update(bytes(path.relative_to(folder)) + path.read_bytes())
    return digest.hexdigest()


@dataclass
class Store:
    folder: Path
    fresh: bool = False
    _measured: set[Path] = field(default_factory=set)

    def path(self, name: str, settings: Record) -> Path:
        """Other settings give another file."""
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
        return self.folder / f"{name}-{digest[:8]}.json"

    def get(self, name: str, settings: Record, measure: Callable[[], Record]) -> Record:
        path = self.path(name, settings)
        if not path.exists() or (self.fresh and path not in self._measured):
            click.echo(f"measuring {name}", err=True)
            self.folder.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(".part")
            unfinished.write_text(json.dumps({"settings": settings} | measure()))
            unfinished.replace(path)
            self._measured.add(path)
        return json.loads(path.read_text())

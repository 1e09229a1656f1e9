"""history.csv, and the file that PFHub takes."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path

from chfem.files.atomic import replace_text, sync
from chfem.files.results.run import HISTORY_COLUMNS

_MOST_BYTES_IN_A_ROW = 100_000


class History:
    """Appends after the first `length` bytes, which is where a checkpoint left off."""

    def __init__(self, path: Path, length: int, more_columns: Iterable[str]) -> None:
        self.length, self._columns = length, (*HISTORY_COLUMNS, *more_columns)
        self._file = path.open("ab", buffering=0)
        self._file.truncate(length)
        if length == 0:
            self._append(",".join(self._columns))

    def record(self, row: Mapping[str, object]) -> None:
        self._append(",".join(str(row[name]) for name in self._columns))

    def flush(self) -> None:
        sync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _append(self, line: str) -> None:
        row = remainder = f"{line}\n".encode()
        try:
            while remainder:
                remainder = remainder[self._file.write(remainder) :]
        except OSError:
            self._file.truncate(self.length)
            raise
        self.length += len(row)


def has_row(path: Path, step: int, ending_at: int) -> bool:
    """Whether this step's row ends at this byte, as it did when a checkpoint was written."""
    start = max(ending_at - _MOST_BYTES_IN_A_ROW, 0)
    try:
        with path.open("rb") as file:
            file.seek(start)
            tail = file.read(ending_at - start)
    except OSError:
        return False
    return (
        len(tail) == ending_at - start
        and tail.endswith(b"\n")
        and tail.splitlines()[-1].startswith(b"%d," % step)
    )


def write_pfhub_file(history: Path, path: Path) -> None:
    with history.open(newline="", encoding="utf-8") as file:
        rows = [f"{row['time']},{row['energy']}\n" for row in csv.DictReader(file)]
    replace_text(path, "".join(["time,free_energy\n", *rows]))

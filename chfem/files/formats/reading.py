"""What the readers share: a mesh as a file lists it, and one way to fail."""

import codecs
import contextlib
import io
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import meshio
import numpy as np

from chfem.errors import InputError


@dataclass
class RawMesh:
    """A file's contents, not yet checked. `groups` is keyed by dimension and name."""

    points: np.ndarray
    blocks: list[meshio.CellBlock] = field(default_factory=list)
    groups: dict[tuple[int, str], list[np.ndarray]] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)

    def add_to_group(self, dimension: int, name: str, cells: np.ndarray) -> None:
        self.groups.setdefault((dimension, name), []).append(cells)

    def add_numbered_groups(self, block: meshio.CellBlock, data: dict[str, np.ndarray]) -> None:
        """Group a block's cells by whichever of its cell data holds the markers."""
        for name in ("gmsh:physical", "CellEntityIds"):
            if name in data:
                markers = data[name].ravel()
                numbers = np.unique(markers[markers > 0])  # Gmsh's "in no group" is 0 or -1
                break
        else:
            whole = [
                values.ravel()
                for name, values in data.items()
                if values.size == len(block)
                and (values % 1 == 0).all()  # DOLFINx's text files give markers no type
                and not name.startswith(("vtk", "gmsh:"))
            ]
            if len(whole) != 1:
                return
            markers, numbers = whole[0], np.unique(whole[0])
        for number in numbers:
            self.add_to_group(block.dim, str(int(number)), block.data[markers == number])


def require_file(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty. Write or copy it again.")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the file's name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Silence a library's reader, and blame the file for whatever it raises.

    On a damaged file these readers print, exit, or fail with nearly any exception.
    """
    try:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {kind}: it is cut off, damaged or in another format "
            f"({detail}). Write or copy it again."
        ) from error


def without_byte_order_mark(content: bytes) -> bytes:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def missing_point(path: Path) -> InputError:
    return InputError(f"{path}: a cell names a point that is not in the file. Export it again.")

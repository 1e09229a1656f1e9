"""Mangled files give a result or a refusal that names them: no crash, hang or stray output."""

import random
import re
import resource
import signal
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
import tifffile
from mesh_files import bricks, written

from chfem.errors import InputError
from chfem.files.field_file import sample_field
from chfem.files.formats import vtu
from chfem.files.mesh_file import read_mesh_file

CUBE = np.array([[0.0, 0, 0], [1, 1, 1]])
WORDS = b"0 -1 1 2 3 4 7 0.5 1e308 -1e-320 nan inf 99999 4294967295 99999999999999999999 x".split()
SECONDS_FOR_ONE, SPARE_MEMORY = 20, 2**30


def samples(folder):
    points, cells = bricks((2, 1, 1))
    cells.append(("quad", cells[0][1][:, :4]))
    data = {"point_data": {"c": points[:, 0]}, "cell_data": {"tag": [[1, 1], [2, 3]]}}
    mesh, tags = meshio.Mesh(points, cells, **data), [[1, 1], [2, 3]]
    meshio.write(folder / "text.vtu", mesh, binary=False)
    meshio.write(folder / "packed.vtu", mesh)
    meshio.write(folder / "mixed.xdmf", mesh, data_format="XML")
    plain = meshio.Mesh(points, cells[:1], point_data=data["point_data"])
    meshio.write(folder / "plain.xdmf", plain, data_format="XML")
    tagged = meshio.Mesh(points, cells, cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags})
    for name, binary in (("text", False), ("binary", True)):
        meshio.write(folder / f"{name}-2.msh", tagged, "gmsh22", binary=binary)
        meshio.write(
            folder / f"{name}-4.msh", meshio.Mesh(points, cells[:1]), "gmsh", binary=binary
        )
    written(folder / "a.mesh", points, cells)
    written(folder / "a.inp", points, cells[:1], point_sets={"side": np.arange(4)})
    written(folder / "a.stl")
    written(folder / "a.xml")
    stack = np.arange(60, dtype=np.uint8).reshape(2, 5, 6)
    tifffile.imwrite(folder / "a.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    np.save(folder / "a.npy", stack)
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def mangled(content, draw):
    for _ in range(draw.choice([1, 1, 2, 4])):
        numbers = [match.span() for match in re.finditer(rb"[\d.e+-]*\d", content)]
        lines = [match.span() for match in re.finditer(rb".*\n", content)]
        place = draw.randrange(len(content) + 1)
        start, stop = draw.choice(
            draw.choice([numbers, numbers, lines, []]) or [(place, place + 1)]
        )
        choices = [b"", content[start:stop] * 2, draw.randbytes(1), *draw.choices(WORDS, k=3)]
        content = content[:start] + draw.choice(choices) + content[stop:]
    return content


def read(path):
    if path.suffix in (".vtu", ".xdmf", ".tif", ".npy"):
        try:
            assert np.isfinite(sample_field(path, CUBE * 0.5, CUBE, None, (0, 1))).all()
        except InputError as refusal:
            assert path.name in str(refusal)
    if path.suffix not in (".tif", ".npy"):
        mesh = read_mesh_file(path)
        assert np.isfinite(mesh.points).all()
        assert np.array_equal(np.unique(mesh.cells), np.arange(len(mesh.points)))
        assert all(wall.max() < len(mesh.points) for wall in mesh.walls.values())


class Hang(BaseException):
    """Not an Exception, which a reader would turn into a refusal."""


@pytest.fixture
def capped(monkeypatch):
    def hang(*_):
        raise Hang

    def without_vtk(path):
        raise InputError(f"{path} would go to VTK, in a process of its own.")

    monkeypatch.setattr(vtu, "read_with_vtk", without_vtk)
    limits, handler = resource.getrlimit(resource.RLIMIT_AS), signal.signal(signal.SIGALRM, hang)
    if (status := Path("/proc/self/statm")).exists():
        used = int(status.read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + SPARE_MEMORY, limits[1]))
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, handler)
    resource.setrlimit(resource.RLIMIT_AS, limits)


@pytest.mark.parametrize("draws", [20, pytest.param(1000, marks=pytest.mark.slow)])
def test_mangled_files_are_read_or_refused_by_name(tmp_path, capfd, capped, draws):
    contents, faults = samples(tmp_path), []
    capfd.readouterr()
    for name, content in contents.items():
        path = tmp_path / name
        read(path)
        for seed in range(draws):
            path.write_bytes(mangled(content, random.Random(seed)))
            signal.alarm(SECONDS_FOR_ONE)
            try:
                with warnings.catch_warnings(action="error"):
                    read(path)
            except InputError as refusal:
                assert name in str(refusal)
            except (Exception, Hang) as fault:
                faults.append(f"{name}, seed {seed}: {fault!r}")
    assert not faults, "\n".join(faults)
    assert capfd.readouterr() == ("", "")

"""Run folders with known fields, written without the solver."""

import itertools
import json
import math

import numpy as np
from scipy.spatial import ConvexHull

from chfem.files.formats import vtk_writer as vtu

HEADER = "step,time,step_size,energy,mass,min,max,newton_iterations,linear_iterations,seconds"


def box(cells, size=None):
    """Points and simplices of a box whose bricks are cut along their rising diagonal."""
    dimension = len(cells)
    shape = [count + 1 for count in cells]
    points = np.zeros((math.prod(shape), 3))
    points[:, :dimension] = np.indices(shape).reshape(dimension, -1).T / cells * (size or 1)
    origins = np.ravel_multi_index(np.indices(cells).reshape(dimension, -1), shape)
    strides = [math.prod(shape[axis + 1 :]) for axis in range(dimension)]
    paths = [np.cumsum([0, *order]) for order in itertools.permutations(strides)]
    return points, np.concatenate([origins[:, None] + path for path in paths])


def unit_sphere(count):
    """Points and triangles of the sphere's surface."""
    z = np.linspace(-1, 1, 2 * count + 1)[1::2]
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - z**2)
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])
    return points, ConvexHull(points).simplices


def graded_box(cells, depth, field, size=None):
    """A conforming mesh, whose edges are halved `depth` times around the zeros of `field`."""
    points, simplices = box(cells, size)
    pairs = np.array([*itertools.combinations(range(len(cells) + 1), 2)])

    def edges(simplices):
        return np.sort(simplices[:, pairs]) @ [2**32, 1]

    for _ in range(depth):
        is_upper, is_near = field(points)[simplices] > 0, np.zeros(len(points), dtype=bool)
        is_near[simplices[is_upper.any(axis=1) & ~is_upper.all(axis=1)]] = True
        marked = np.unique(edges(simplices[is_near[simplices].any(axis=1)]))
        starts, ends = (points[each] for each in np.divmod(marked, 2**32))
        # All cells split the longer edges first, so neighbours agree.
        rank, first = np.argsort(np.argsort(((ends - starts) ** 2).sum(axis=1))), len(points)
        points, done = np.vstack([points, (starts + ends) / 2]), []
        while len(simplices):
            found = np.searchsorted(marked, keys := edges(simplices)) % len(marked)
            ranks = np.where(marked[found] == keys, rank[found], -1)
            rows = np.flatnonzero(ranks.max(axis=1) >= 0)
            done.append(np.delete(simplices, rows, axis=0))
            edge, halves = ranks[rows].argmax(axis=1), np.stack([simplices[rows]] * 2)
            halves[[[0], [1]], np.arange(len(rows)), pairs[edge].T] = first + found[rows, edge]
            simplices = np.vstack(halves)
        simplices = np.vstack(done)
    return points, simplices


def balls(*centres_and_radii, width=0.05):
    """A field that is positive inside the discs or spheres."""

    def field(points):
        depths = [
            radius - np.linalg.norm(points[:, : len(centre)] - centre, axis=1)
            for centre, radius in centres_and_radii
        ]
        return np.tanh(np.max(depths, axis=0) / width)

    return field


def write_box_run(folder, fields, cells, size=None, periodic=(), **options):
    settings = {"cells": list(cells), "size": size or [1] * len(cells), "periodic": list(periodic)}
    return write_run(folder, fields, box(cells, size), settings, **options)


def write_adaptive_run(folder, fields, cells, depth, size=None, periodic=(), **options):
    settings = {"cells": list(cells), "size": size or [1] * len(cells), "periodic": list(periodic)}
    meshes = {time: graded_box(cells, depth, field, size) for time, field in fields.items()}
    width = settings["size"][0] / cells[0] / 2**depth
    adaptation = {"depth": depth, "finest_width": width, "count": 2, "greatest_energy_change": 1e-5}
    return write_run(folder, fields, meshes, settings, adaptation=adaptation, **options)


def write_run(
    folder,
    fields,
    mesh,
    mesh_settings=None,
    pieces=1,
    wells=(-1, 1),
    vti=False,
    velocity=None,
    **info,
):
    """`fields` maps each snapshot's time to a function of the points.

    For several fields it returns arrays by name. Those called eta... are a family, not conserved.
    `mesh` may map the times to meshes too. `velocity`, of the points, makes it a run with flow.
    """
    points, cells = (None, None) if isinstance(mesh, dict) else mesh
    (folder / "fields").mkdir(parents=True)
    rows, entries, named = [HEADER], [], {}
    for step, (time, field) in enumerate(fields.items()):
        points, cells = mesh[time] if isinstance(mesh, dict) else mesh
        values = field(points)
        named = values if isinstance(values, dict) else {}
        data = {
            label: sign * each
            for key, each in (named or {"phi": values}).items()
            for label, sign in ((key, 1), (f"mu_{key}" if named else "mu", -1))
        }
        phi = next(iter(data.values()))
        data |= {"velocity": velocity(points), "pressure": 2 * phi} if velocity else {}
        name = f"step_{step:08d}"
        if vti:
            _write_image(folder / "fields", name, mesh_settings, data)
        else:
            _write_snapshot(folder / "fields", name, points, cells, data, pieces)
        index = f"fields/{name}.{'pvti' if vti else 'pvtu'}"
        entries.append(f'<DataSet timestep="{time}" file="{index}"/>')
        energy, work = 1 / (1 + step), min(step, 1)
        row = [step, time, 0.1 * work, energy, 0.25, phi.min(), phi.max(), 2 * work, 30 * work, 0.5]
        row += [figure for each in named.values() for figure in (each.mean(), min(each), max(each))]
        row += [len(points)] * ("adaptation" in info) + [step / 8] * bool(velocity)
        rows.append(",".join(map(str, row)))
    rows[0] += "".join(f",{kind}_{key}" for key in named for kind in ("mass", "min", "max"))
    rows[0] += ",vertices" * ("adaptation" in info) + ",kinetic_energy" * bool(velocity)
    info |= {"flow": True} if velocity else {}
    if named:
        families = {key: "eta" if key.startswith("eta") else None for key in named}
        listed = [{"name": k, "conserved": not f, "family": f} for k, f in families.items()]
        wells, info = None, {"fields": listed} | info
    collection = f'<VTKFile type="Collection"><Collection>{"".join(entries)}</Collection></VTKFile>'
    (folder / "fields.pvd").write_text(collection)
    (folder / "history.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    config = {
        "mesh": mesh_settings or {"file": str(folder / "left behind.msh")},
        "model": {"epsilon": 0.05},
        "time": {"step": 0.1, "end": 1},
    }
    (folder / "config.yaml").write_text(json.dumps(config, indent=2))
    defaults = {
        "format": 1,
        "status": "finished",
        "message": None,
        "versions": {"chfem": "0.1.0"},
        "ranks": pieces,
        "unknowns": 2 * len(points),
        "cells": len(cells),
        "dimension": cells.shape[1] - 1,
        "volume": 1.0,
        "model": {"wells": wells, "interface_width": 0.1},
        "solver": {"preset": "minres", "multigrid": "geometric", "options": {}},
        "timings": {"setup": 0.5, "steps": 1.5, "total": 2.0},
        "peak_memory_bytes": 2**27,
    }
    (folder / "run.json").write_text(json.dumps(defaults | info))
    return folder


def _write_image(folder, name, mesh_settings, data):
    cells = mesh_settings["cells"]
    extent, spacing = [(0, count) for count in cells], np.divide(mesh_settings["size"], cells)
    order = np.arange(np.prod(np.add(cells, 1))).reshape(np.add(cells, 1)).ravel(order="F")
    data = {key: each[order] for key, each in data.items()}
    vtu.write_image(folder / f"{name}_0.vti", extent, spacing, data)
    index = vtu.images_index({f"{name}_0.vti": extent}, extent, spacing, data)
    (folder / f"{name}.pvti").write_text(index)


def _write_snapshot(folder, name, points, cells, data, pieces):
    sources = [f"{name}_{rank}.vtu" for rank in range(pieces)]
    for source, own_cells in zip(sources, np.array_split(cells, pieces), strict=True):
        # Ranks hold their points in an order of their own.
        vertex = np.unique(own_cells)[::-1].astype(np.int64)
        local = np.empty(len(points), dtype=np.int32)
        local[vertex] = np.arange(len(vertex))
        own = {key: each[vertex] for key, each in data.items()} | {"vertex": vertex}
        vtu.write_piece(folder / source, points[vertex], local[own_cells], own)
    (folder / f"{name}.pvtu").write_text(vtu.pieces_index(sources, points, own))

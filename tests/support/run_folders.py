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


def write_run(folder, fields, mesh, mesh_settings=None, pieces=1, wells=(-1, 1), vti=False, **info):
    """`fields` maps each snapshot's time to a function of the points.

    For several fields it returns arrays by name. Those called eta... are a family, not conserved.
    """
    points, cells = mesh
    (folder / "fields").mkdir(parents=True)
    rows, entries, named = [HEADER], [], {}
    for step, (time, field) in enumerate(fields.items()):
        values = field(points)
        named = values if isinstance(values, dict) else {}
        data = {
            label: sign * each
            for key, each in (named or {"phi": values}).items()
            for label, sign in ((key, 1), (f"mu_{key}" if named else "mu", -1))
        }
        phi = next(iter(data.values()))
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
        rows.append(",".join(map(str, row)))
    rows[0] += "".join(f",{kind}_{key}" for key in named for kind in ("mass", "min", "max"))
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
    data = {key: each.reshape(np.add(cells, 1)).ravel(order="F") for key, each in data.items()}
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

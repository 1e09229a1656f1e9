"""Settings for runs with flow."""

import numpy as np

SLIP = {"velocity": "slip"}
OPEN = {"velocity": "open"}


def drop(radius, *centre, width="w"):
    squares = " + ".join(f"({axis} - {at})^2" for axis, at in zip("xyz", centre, strict=False))
    return f"tanh(2*({radius} - sqrt({squares}))/{width})"


def fluids(mesh, flow, start, time, width=0.1, tension=1, mobility=1e-3, **sections):
    model = {"surface_tension": tension, "interface_width": width, "mobility": mobility}
    return {
        "mesh": mesh,
        "model": model | {"parameters": {"w": width}} | sections.pop("model", {}),
        "flow": {"density": 1, "viscosity": 1} | flow,
        "initial": {"expression": start},
        "time": time if isinstance(time, dict) else {"end": time},
    } | sections


def small_bubble(steps=8, **mesh):
    flow = {"density": [10, 1], "viscosity": [0.2, 0.05], "gravity": [0, -5]}
    return fluids(
        {"cells": [12, 18], "size": [1, 1.5]} | mesh,
        flow,
        drop(0.3, 0.5, 0.5),
        {"step": 1 / 64, "end": steps / 64},
        width=0.25,
        boundary={"xmin": SLIP},
        output={"every": 3 / 64},
    )


def speeds(snapshot):
    return np.linalg.norm(snapshot.velocity, axis=1)


def nearest(snapshot, *place):
    return np.linalg.norm(snapshot.points[:, : len(place)] - place, axis=1).argmin()


def rim(snapshot):
    """Points on the interface, as rows of x, y and z."""
    ends = snapshot.cells[:, :2][snapshot.phi[snapshot.cells[:, :2]].prod(axis=1) < 0]
    first, second = snapshot.phi[ends.T]
    share = first / (first - second)
    return (1 - share) * snapshot.points[ends[:, 0]].T + share * snapshot.points[ends[:, 1]].T

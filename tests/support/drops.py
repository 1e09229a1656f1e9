"""Small runs on adaptive meshes."""

import numpy as np


def drops(*balls, width="w"):
    """The start with these drops, each as its radius and its centre."""
    distances = [
        "sqrt({}) - {}".format(
            " + ".join(f"({axis} - {at})^2" for axis, at in zip("xyz", centre, strict=False)),
            radius,
        )
        for radius, *centre in balls
    ]
    return f"-tanh(2*min({', '.join(distances)}, 9)/{width})"


def ripening(end=0.04, width=0.06, **mesh):
    """Two drops in corners, of which the smaller vanishes before the end."""
    return {
        "mesh": {"cells": [8, 8], "adapt": 3} | mesh,
        "model": {"parameters": {"w": width}, "surface_tension": 1, "interface_width": "w"},
        "initial": {"expression": drops((0.35, 0, 0), (0.16, 1, 1)) + " + w/3"},
        "time": {"end": end},
    }


def uniform(settings):
    mesh = settings["mesh"]
    return settings | {"mesh": mesh | {"adapt": None, "refine": mesh["adapt"]}}


def deviation(result, reference):
    """The greatest in the energy, at the reference's snapshots."""
    ours, theirs = (
        np.interp(reference.times, each.history["time"], each.history["energy"])
        for each in (result, reference)
    )
    return abs(ours / theirs - 1).max()

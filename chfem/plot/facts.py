"""A run's size, solver statistics and timings, in words for the report's table."""

import numpy as np

from chfem.files.results import Result


def closed_fields(result: Result) -> list[str]:
    """Those that should keep their mass."""
    closed = result.info.get("closed") or [field.conserved for field in result.fields]
    return [field.name for field, keeps in zip(result.fields, closed, strict=True) if keeps]


def mass_error(result: Result) -> np.ndarray:
    """The drift of the mean, in the closed field where it gets greatest. NaN without one."""
    masses = [result.column("mass", name) for name in closed_fields(result)]
    drifts = [(mass - mass[0]) / result.info["volume"] for mass in masses]
    nothing = np.full(len(result.history["time"]), np.nan)
    return max(drifts, key=lambda drift: np.abs(drift).max(), default=nothing)


def run_facts(result: Result) -> dict[str, str]:
    """What run.json and the history hold so far; a running job has not written it all."""
    info, history = result.info, result.history
    solver = info.get("solver") or {}
    facts = {
        "status": result.status,
        "ranks": info.get("ranks"),
        "cells": info.get("cells"),
        "unknowns": info.get("unknowns"),
        "solver": solver.get("preset"),
        "multigrid": solver.get("multigrid"),
        "multigrid setups": solver.get("multigrid_setups"),
    }
    if adaptation := result.adaptation:
        facts |= {
            "cells": facts["cells"] and f"{facts['cells']:,} at the end",
            "unknowns": facts["unknowns"] and f"{facts['unknowns']:,} at the end",
            "depth of adaptation": adaptation.get("depth"),
            "adaptations": adaptation.get("count"),
        }
    if len(history["step"]) > 1:
        drift = np.abs(mass_error(result)).max()
        facts |= {
            "time reached": f"{history['time'][-1]:.6g}",
            "steps": int(history["step"][-1]),
            "rejected steps": info.get("rejected_steps"),
            "linear iterations per step": _averages(history["linear_iterations"][1:]),
            "Newton iterations per step": _averages(history["newton_iterations"][1:]),
            "energy": f"{history['energy'][0]:.6g} to {history['energy'][-1]:.6g}",
            "largest mass error": None if np.isnan(drift) else f"{drift:.2g}",
        }
    for part, seconds in (info.get("timings") or {}).items():
        facts[f"seconds: {part.replace('_', ' ')}"] = f"{seconds:,.2f}"
    if memory := info.get("peak_memory_bytes"):
        facts["peak memory"] = f"{memory / 2**20:,.0f} MiB"
    facts |= {f"version of {name}": number for name, number in info.get("versions", {}).items()}
    return {
        name: f"{value:,}" if isinstance(value, int) else str(value)
        for name, value in facts.items()
        if value is not None
    }


def _averages(counts: np.ndarray) -> str:
    return f"mean {counts.mean():.1f}, median {np.median(counts):g}, most {counts.max()}"

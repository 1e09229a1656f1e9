"""What `chfem check` finds of several fields and their start."""

import math

import numpy as np

from chfem.config import Config
from chfem.mesh.size import MeshFacts
from chfem.model import Mixture
from chfem.model.bounds import describe_bound
from chfem.model.survey import Array

_MOST_PHASES = 6  # that are listed


def mixture_findings(
    config: Config, driven: Mixture, values: Array, mesh: MeshFacts
) -> list[tuple[str, str]]:
    mixture, cell_width = driven.at(mesh.bounds.mean(axis=0), 0), mesh.cell_width
    findings = [
        (
            f"start of {name}",
            f"{row.min():.4g} to {row.max():.4g}, mean {row.mean():.4g}"
            + (" (conserved)" if conserved else " (not conserved)"),
        )
        for name, conserved, row in zip(mixture.names, mixture.conserved, values, strict=True)
    ]
    if mixture.bounds:
        rules = (f"{describe_bound(bound, mixture.names)} > 0" for bound in mixture.bounds)
        findings.append(("defined where", ", ".join(rules)))
    if mixture is not driven:
        findings.append(("material", "varies, so the phases are those at the centre, at t = 0"))
    findings += _phases(mixture, values)
    if config.time.scheme == "convex-splitting":
        splitting = driven.splitting_anywhere(mesh.bounds, config.time.end, values)
        split = mixture.describe(np.array(splitting), digits=3)
        findings.append(("convex split", f"S of {split}"))
    interface = "none found"
    if (width := mixture.equilibrium(values).interface_width) is not None:
        interface = f"about {width:.3g} wide, or {width / cell_width:.3g} cells"
    return [
        *findings,
        ("thinnest interface", interface),
        ("fastest-growing wavelength", _fastest_wave(mixture, values.mean(axis=1))),
    ]


def _phases(mixture: Mixture, values: Array) -> list[tuple[str, str]]:
    equilibrium = mixture.equilibrium(values)
    phases = equilibrium.phases
    sizes = np.abs(np.hstack([phases, values])).max(axis=1, keepdims=True)
    sizes[~values.any(axis=1) & (sizes[:, 0] < 1)] = 1
    phases = np.where(np.abs(phases) > 1e-6 * sizes, phases, 0)  # the search's error
    findings = [
        ("phase" if index < equilibrium.stable else "metastable phase", _shown(mixture, phase))
        for index, phase in enumerate(phases.T[:_MOST_PHASES])
    ]
    if (more := phases.shape[1] - _MOST_PHASES) > 0:
        findings.append(("further phases", str(more)))
    return findings or [("phases", "none found")]


def _shown(mixture: Mixture, phase: Array) -> str:
    if (phase == 0).sum() < 3 or not phase.any():
        return mixture.describe(phase, 4)
    present = [name for name, value in zip(mixture.names, phase, strict=True) if value]
    return f"{mixture.describe(phase, 4, only=present)}, and the others 0"


def _fastest_wave(mixture: Mixture, mean: Array) -> str:
    with np.errstate(all="ignore"):
        fastest = next((waves.fastest() for waves in mixture.waves(mean[:, None])), None)
    if fastest is None:
        return "none: the uniform state at the start's means is stable"
    k, rate = fastest
    if math.isinf(k):
        return "the shortest that the mesh holds, as no kappa limits the growth"
    wavelength = f"{2 * math.pi / k:.6g}" if k else "infinite (a uniform change)"
    return f"{wavelength}, growing at the rate {rate:.6g}: the start's means are unstable"

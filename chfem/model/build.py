"""From the model's settings to a checked Model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from chfem.config import ModelConfig
from chfem.config.formula import Formula, parse_formula
from chfem.config.names import FIELD_NAMES
from chfem.config.tree import nodes
from chfem.errors import SettingError
from chfem.model import phases, survey
from chfem.model.domain import find_domain
from chfem.model.function import ScalarFunction
from chfem.model.survey import Array, Interval, unusable

MAX_DERIVATIVE_SIZE = 5_000


@dataclass(frozen=True)
class Model:
    """E = ∫ f(φ) + κ/2 |∇φ|² with mobility m. A convex f has None for all that needs two phases.

    With more than two wells, `wells` and `spinodal` are the outermost ones, and the interface is
    the whole way from the lowest phase to the highest. An energy that levels off has a phase at
    infinity, and so `phases`, but no `wells` and no interface.
    """

    free_energy: ScalarFunction
    mobility: ScalarFunction
    kappa: float
    splitting: float  # S = max(0, −min f''), so that f + S φ²/2 is convex
    domain: Interval  # open; f is defined on it
    phases: Interval | None = None  # the compositions that coexist, by the common tangent
    unstable: Interval | None = None  # f'' < 0 between these
    surface_tension: float | None = None  # a flat interface's energy per unit area
    interface_width: float | None = None  # the wells' distance over the steepest slope of φ

    @property
    def wells(self) -> Interval | None:
        """The phases, if both are finite."""
        return self.phases if self.phases and all(map(math.isfinite, self.phases)) else None

    @cached_property
    def spinodal(self) -> Interval | None:
        """The unstable range. An infinite end is cut off where f'' has faded to −S/100."""
        if self.unstable is None or all(map(math.isfinite, self.unstable)):
            return self.unstable
        curvature = self.free_energy.derivative.derivative
        points = survey.sample(self.free_energy, self.domain)
        points = survey.ascending(points, survey.lowest_point(curvature, points))
        concave = points[curvature(points) <= -self.splitting / 100]
        low, high = np.where(np.isfinite(self.unstable), self.unstable, concave[[0, -1]])
        return float(low), float(high)

    @property
    def well_magnitude(self) -> float:
        """The largest |φ| in a finite well, which sets the round-off in f. 0 for a convex f."""
        return max(map(abs, filter(math.isfinite, self.phases or ())), default=0.0)

    def growth_rate(self, k: float, level: float) -> float:
        """The rate at which a small wave with wave number k grows on a uniform level."""
        mobility = max(float(self.mobility(level)), 0.0)
        return -mobility * k**2 * (self._curvature(level) + self.kappa * k**2)

    def fastest_wavelength(self, level: float) -> float | None:
        """The wavelength that grows fastest on a uniform level, or None if all decay."""
        curvature = self._curvature(level)
        if self.domain[0] < level < self.domain[1] and curvature < 0:
            return 2 * math.pi * math.sqrt(-2 * self.kappa / curvature)
        return None

    def _curvature(self, level: float) -> float:
        return float(self.free_energy.derivative.derivative(level))


@lru_cache(maxsize=32)
def build_model(config: ModelConfig) -> Model:
    """Analyse a model, or raise a SettingError that says why it cannot be simulated."""
    if config.epsilon is not None:
        return _paper_model(config.epsilon)
    free_energy, kappa = config.energy_terms
    assert isinstance(kappa, float)
    f, mobility = (config.formula(str(text)) for text in (free_energy, config.mobility))
    return analyse(f, mobility, kappa)


@lru_cache(maxsize=32)
def analyse(free_energy: Formula, mobility: Formula, kappa: float) -> Model:
    """The model with these formulas in `phi` or `c`."""
    with np.errstate(all="ignore"):
        f, m = _function(free_energy, "free_energy"), _function(mobility, "mobility")
        model = _general_model(f, m, kappa)
        _check_mobility(model)
    return model


def paper_energy(epsilon: float) -> Formula:
    return parse_formula("(c^2 - 1)^2/(4*ε)", FIELD_NAMES, {"ε": epsilon})


def _paper_model(epsilon: float) -> Model:
    return Model(
        free_energy=ScalarFunction(paper_energy(epsilon)),
        mobility=ScalarFunction(Formula(epsilon)),
        kappa=epsilon,
        splitting=1 / epsilon,
        domain=(-math.inf, math.inf),
        phases=(-1.0, 1.0),
        unstable=(-1 / math.sqrt(3), 1 / math.sqrt(3)),
        surface_tension=2 * math.sqrt(2) / 3,
        interface_width=2 * math.sqrt(2) * epsilon,
    )


def _general_model(f: ScalarFunction, mobility: ScalarFunction, kappa: float) -> Model:
    domain = find_domain(f)
    points = survey.sample(f, domain)
    # As the mass is fixed, f may fall along a straight line.
    if where := survey.falls_without_bound(f, points, domain, survey.levels_off(f, points, domain)):
        raise unusable(
            f"falls without bound {where}, so there is no equilibrium; "
            "check the sign of the term that is largest there"
        )
    if f.polynomial is None:
        survey.check_smooth(f, points, domain)
    most_concave = _most_concave_point(f, points, domain)
    splitting = -float(f.derivative.derivative(most_concave))
    # So near to a critical point, the barrier between the wells is lost in round-off.
    if splitting <= 1e-6 * survey.curvature_scale(f, most_concave, points, domain):
        return Model(f, mobility, kappa, 0.0, domain)
    branches = phases.convex_branches(f, survey.ascending(points, most_concave), domain)
    if len(branches) == 1:
        return Model(f, mobility, kappa, 0.0, domain)
    tangents = phases.common_tangents(f, branches, domain)
    low, high = (
        phases.or_infinite(p, branches, domain) for p in (branches[0][-1], branches[-1][0])
    )
    model = Model(
        f, mobility, kappa, splitting, domain, (tangents[0].low, tangents[-1].high), (low, high)
    )
    if model.wells is None:
        return model
    surface_tension, interface_width = phases.flat_interface(f, kappa, tangents)
    return replace(model, surface_tension=surface_tension, interface_width=interface_width)


def _function(formula: Formula, key: str) -> ScalarFunction:
    function = ScalarFunction(formula)
    polynomial = function.polynomial
    if key == "mobility" or (polynomial is not None and polynomial.degree() > 4):
        function.formula.check_fits_a_form(f"model.{key}")
    if (size := len(nodes(function.derivative.derivative.formula.tree))) > MAX_DERIVATIVE_SIZE:
        raise SettingError(
            f"model.{key}",
            f"is too intricate: its second derivative has {size:,} distinct parts, "
            f"over the limit of {MAX_DERIVATIVE_SIZE:,}; simplify it",
        )
    return function


def _most_concave_point(f: ScalarFunction, points: Array, domain: Interval) -> float:
    curvature = f.derivative.derivative
    where = survey.falls_without_bound(curvature, points, domain)
    point = survey.lowest_point(curvature, points)
    beside = curvature(point * np.array([1 - 1e-7, 1 + 1e-7]))
    if not where and f.polynomial is None and curvature(point) < 2 * min(beside.min(), 0) < 0:
        where = f"near {point:.6g}"
    if where:
        raise unusable(
            f"f'' falls without bound {where}, so no S makes f + S φ²/2 convex and there is no "
            "convex split; change the term that is concave there"
        )
    return point


def _check_mobility(model: Model) -> None:
    """Outside the range that a run is meant to stay in, the mobility may be anything."""
    mobility = model.mobility
    if math.isfinite(model.domain[1] - model.domain[0]):
        span, region = model.domain, "where the free energy is defined"
    elif model.wells is not None:
        span, region = model.wells, "between the wells"
    else:
        if not (mobility(survey.sample(model.free_energy, model.domain)) > 0).any():
            raise SettingError("model.mobility", "is nowhere positive, so nothing would move")
        return
    margin = 1e-9 * (span[1] - span[0])  # a mobility may vanish at a well, up to round-off
    points = np.linspace(span[0] + margin, span[1] - margin, 4097)
    values = mobility(points)
    rule = f"{region}, from {span[0]:.6g} to {span[1]:.6g}"
    if not np.isfinite(values).all():
        point = points[~np.isfinite(values)][0]
        raise SettingError("model.mobility", f"is not finite at {point:.6g}; it must be {rule}")
    point = survey.lowest_point(mobility, points)
    if mobility(point) < -1e-12 * np.abs(values).max():
        cause = f"is negative ({float(mobility(point)):.3g}) at {point:.6g}"
        raise SettingError("model.mobility", f"{cause}; it must be 0 or more {rule}")
    if not (values > 0).any():
        raise SettingError("model.mobility", f"is zero {rule}, so nothing would move")


def require_two_phases(model: Model) -> tuple[tuple[float, float], float]:
    """The wells and the surface tension, without which there is no contact angle."""
    if model.wells is None or model.surface_tension is None:
        cause = "a contact angle needs two phases, but this free energy is convex."
        if model.phases is not None:
            cause = (
                "a contact angle needs two finite wells, but this free energy levels off. A thin "
                "film's angle on its substrate follows from the energy itself: remove this section."
            )
        raise SettingError("boundary", cause)
    return model.wells, model.surface_tension

"""What is found from a free energy, against values derived by hand."""

import math
import re

import numpy as np
import pytest
from pytest import approx

from chfem.config import ModelConfig
from chfem.config.formula import parse_formula
from chfem.errors import SettingError
from chfem.model import ScalarFunction, build_model

MIXING = "c*log(c) + (1 - c)*log(1 - c)"
QUARTIC = "(c^2 - 1)^2/4"


def model(free_energy, kappa=1, **more):
    return build_model(ModelConfig(free_energy=free_energy, kappa=kappa, **more))


def close(expected, rel=1e-10):
    return approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    "settings",
    [{"epsilon": 0.05}, {"free_energy": "(phi^2 - 1)^2/0.2", "kappa": 0.05, "mobility": 0.05}],
)
def test_the_papers_model_is_the_same_as_shorthand_and_as_formula(settings):
    paper = build_model(ModelConfig(**settings))
    assert paper.splitting == close(20, 1e-15)
    assert paper.domain == (-math.inf, math.inf)
    assert paper.wells == close((-1, 1))
    assert paper.spinodal == close((-(3**-0.5), 3**-0.5))
    assert paper.surface_tension == close(2 * 2**0.5 / 3)
    assert paper.interface_width == close(2 * 2**0.5 * 0.05)
    assert paper.mobility.polynomial.coef.tolist() == [0.05]
    function = paper.free_energy
    for coefficients in ([5, 0, -10, 0, 5], [0, -20, 0, 20], [-20, 0, 60], [0, 120], [120], [0]):
        assert function.polynomial.coef == close(coefficients, 1e-15)
        function = function.derivative
    assert paper.growth_rate(10, 0.5) == approx(-0.05 * 100 * (-5 + 5))
    assert paper.growth_rate(10, 0) == close(75)
    assert paper.fastest_wavelength(0) == close(2 * math.pi / 200**0.5)
    assert paper.fastest_wavelength(0.9) is None


@pytest.mark.parametrize(
    ("height", "low", "high", "kappa"),
    [(5, 0.3, 0.7, 2), (1e9, 0.1, 0.9, 1e-9), (1, 1000, 1001, 1), (1e-90, 1e28, 3e28, 1e-40)],
)
def test_a_quartic_is_analysed_in_any_units(height, low, high, kappa):
    quartic = model(f"{height}*(c - {low})^2*({high} - c)^2", kappa)
    gap = high - low
    assert quartic.wells == close((low, high))
    assert quartic.splitting == close(height * gap**2)
    assert quartic.surface_tension == close(math.sqrt(2 * kappa * height) * gap**3 / 6)
    assert quartic.interface_width == close(4 / gap * math.sqrt(kappa / (2 * height)))


def test_coefficients_are_multiplied_out_before_rounding():
    coefficients = model("5*(c - 0.3)^2*(0.7 - c)^2").free_energy.polynomial.coef
    assert coefficients.tolist() == [0.2205, -2.1, 7.1, -10, 5]


def test_a_tilt_moves_the_minima_but_not_the_wells():
    tilted = model(f"{QUARTIC} + 3*c + 7")
    assert tilted.wells == close((-1, 1))
    assert tilted.surface_tension == close(2 * 2**0.5 / 3)


@pytest.mark.parametrize("scale", [1, 1e9])
@pytest.mark.parametrize("well", [0.49, 0.1, 1e-9, 1e-40])
def test_flory_huggins_wells_lie_on_the_binodal(well, scale):
    chi = math.log((1 - well) / well) / (1 - 2 * well)
    blend = model(f"{scale}*({MIXING} + chi*c*(1 - c))", 1 / scale, parameters={"chi": chi})
    assert blend.domain == (0, 1)
    assert blend.free_energy.polynomial is None
    assert blend.wells == close((well, 1 - well), 1e-8)
    assert blend.wells[1] < 1
    assert blend.splitting == close(scale * (2 * chi - 4))
    assert blend.spinodal[0] == close((1 - math.sqrt(1 - 2 / chi)) / 2)


@pytest.mark.parametrize(("a", "b", "chi"), [(10, 300, 0.1), (1000, 1, 0.8), (200, 50, 0.03)])
def test_an_asymmetric_blends_wells_share_both_chemical_potentials(a, b, chi):
    blend = model(f"c/{a}*log(c) + (1 - c)/{b}*log(1 - c) + {chi}*c*(1 - c)")
    c = np.array(blend.wells)
    of_a = np.log(c) + (1 - a / b) * (1 - c) + chi * a * (1 - c) ** 2
    of_b = np.log(1 - c) + (1 - b / a) * c + chi * b * c**2
    assert (of_a[0], of_b[0]) == approx((of_a[1], of_b[1]), abs=1e-9)
    assert c[0] < blend.spinodal[0] < blend.spinodal[1] < c[1]
    assert blend.splitting == close(2 * chi - (a**-0.5 + b**-0.5) ** 2)


def test_the_symmetric_logarithmic_energy_lives_between_minus_one_and_one():
    blend = model("(1 + phi)*log(1 + phi) + (1 - phi)*log(1 - phi) - log(9)/1.6*phi^2")
    assert blend.domain == (-1, 1)
    assert blend.wells == close((-0.8, 0.8))


@pytest.mark.parametrize("f", ["0", "c^2", "c^4", "exp(c)", "c^2 + cos(c)", "c*log(c)", MIXING])
def test_a_convex_energy_has_no_phases(f):
    convex = model(f)
    assert convex.splitting == 0
    assert convex.wells is convex.spinodal is convex.interface_width is None


def test_an_overflow_is_not_an_end_of_the_domain():
    assert model("c^2 - log(cosh(3*c))").domain == (-math.inf, math.inf)


def test_three_wells_give_the_outermost_and_both_interfaces():
    triple = model("c^2*(c^2 - 1)^2")
    assert triple.wells == close((-1, 1))
    assert triple.surface_tension == close(2 * 2**0.5 / 4)


def test_pieces_that_join_smoothly_are_accepted():
    truncated = model(f"{QUARTIC} if abs(c) < 1 else (abs(c) - 1)^2")
    assert truncated.wells == close((-1, 1))
    assert truncated.free_energy.derivative.derivative([-3, 0, 3]) == close([2, -1, 2])


@pytest.mark.parametrize(
    "text", ["abs(c - 0.5)^3", "max(c, 0.5)*min(c^2, 0.2)", "c^3 if c < 0.5 else exp(c)"]
)
def test_piecewise_derivatives_match_difference_quotients(text):
    function, points = ScalarFunction(parse_formula(text, ["c"])), np.array([0.3, 0.8])
    for _ in range(2):
        quotient = (function(points + 1e-6) - function(points - 1e-6)) / 2e-6
        function = function.derivative
        assert function(points) == approx(quotient, rel=1e-7)


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        ("c^3", "falls without bound towards -infinity"),
        ("c^2 + log(c)", "falls without bound towards 0"),
        ("log(-1 - c^2)", "not finite anywhere"),
        ("sqrt(1 - c^2)", "no convex split"),
        ("c^2*log(c)", "no convex split"),
        ("c^4 - abs(c - 0.3)^1.5", "no convex split"),
        ("(abs(c) - 1)^2", "kink near 0"),
        ("min((c - 0.1)^2, (c - 0.7)^2)", "kink near 0.4"),
        ("c^2 + (c > 0.3)", "jumps near 0.3"),
        ("-sqrt(1 + c^2)", "falls without bound below every straight line"),
        ("-c*log(c)", "falls without bound towards +infinity"),
        ("-1/c^2", "falls without bound towards 0"),
        (f"{QUARTIC} + 0.01*(c > 0.3)", "jumps near 0.3"),
        (f"{QUARTIC} + 0.01*abs(c - 0.3)", "kink near 0.3"),
        ("cos(c)", "limit of 8 wells"),
        ("+".join("tanh(" * 40 + f"c + {i}" + ")" * 40 for i in range(30)), "too intricate"),
    ],
)
def test_an_unusable_energy_is_refused_with_the_reason(f, cause):
    with pytest.raises(SettingError, match=f"^model.free_energy: .*{re.escape(cause)}"):
        model(f)


@pytest.mark.parametrize(
    ("f", "mobility", "cause"),
    [
        (QUARTIC, "c*(1 - c)", "negative"),
        (QUARTIC, "(c - 0.1234)^2 - 1e-9", "negative"),
        (QUARTIC, "sqrt(c)", "not finite"),
        (QUARTIC, "0*c", "zero"),
        (f"{MIXING} + 3*c*(1 - c)", "c - 0.01", "negative"),
        ("c^2", "-1 - c^2", "nowhere positive"),
    ],
)
def test_an_unusable_mobility_is_refused_with_the_reason(f, mobility, cause):
    with pytest.raises(SettingError, match=f"^model.mobility: .*{cause}"):
        model(f, mobility=mobility)


def test_a_mobility_may_vanish_at_the_wells():
    assert model(QUARTIC, 0.125, mobility="1 - c^2").growth_rate(1, 0.5) == close(0.75 * 0.125)

"""Energies as papers and databases give them, against published or independent values."""

import math

import numpy as np
import pytest
from pytest import approx

from chfem.config import ModelConfig
from chfem.model import build_model

INF = math.inf

# bcc Fe-Cr with the magnetic term of Inden, Hillert and Jarl.
FE_CR = {
    "parameters": {"T": 748.15, "R": 8.314, "p": 0.4, "A": "518/1125 + 11692/15975*(1/p - 1)"},
    "kappa": 8e-16,
    "mobility": "1e-26*c*(1 - c)",
}
CHEMICAL = "R*T*(c*ln(c) + (1-c)*ln(1-c)) + (20500 - 9.68*T)*c*(1-c)"
MOMENT, CURIE = "2.22*(1-c) - 0.008*c - 0.85*c*(1-c)", "(1043-254.5*c-1100*c^3)"
ORDERING = (
    "(1 - (79/(140*p)*(Tc/T) + 474/497*(1/p-1)*((T/Tc)^3/6 + (T/Tc)^9/135 + (T/Tc)^15/600))/A)"
    " if Tc > T else -((Tc/T)^5/10 + (Tc/T)^15/315 + (Tc/T)^25/1500)/A"
)
ROUNDED = (
    "1 - 0.9053/tau - 0.153*tau^3 - 0.0068*tau^9 - 0.00153*tau^15 if tau^-1 > 1"
    " else -0.06417*tau^-5 - 0.002037*tau^-15 - 0.0004278*tau^-25"
)
PASTED = f"{CHEMICAL} + R*T*ln(1 + {MOMENT})*({ORDERING.replace('Tc', CURIE)})"
NAMED = f"{CHEMICAL} + R*T*ln(1 + beta)*g"


def model(free_energy, **more):
    return build_model(ModelConfig(**{"free_energy": free_energy, "kappa": 1} | more))


@pytest.mark.parametrize(
    ("f", "definitions"),
    [
        (PASTED, None),
        (NAMED, {"beta": MOMENT, "Tc": CURIE, "g": ORDERING}),
        (NAMED, {"beta": MOMENT, "Tc": CURIE, "tau": "T/Tc", "g": ROUNDED}),
        (f"({PASTED} - 27500*(1 - c) - 21300*c)/7.09e-6", None),
    ],
    ids=["pasted", "named", "rounded coefficients", "in J/m3 with the pure metals"],
)
def test_iron_chromium_has_its_miscibility_gap(f, definitions):
    assert model(f, definitions=definitions, **FE_CR).wells == approx((0.1552, 0.8848), abs=5e-5)


def test_an_energy_of_hundreds_of_terms_is_accepted():
    """The Redlich-Kister terms cancel in pairs, so the wells are those of a regular solution."""
    terms = [f"c*(1 - c)*{sign}{n}*(1 - 2*c)^{n % 9}" for sign in "+-" for n in range(1, 151)]
    regular = "8000*(c*ln(c) + (1 - c)*ln(1 - c) + log(9)/0.8*c*(1 - c))"
    assert model(" + ".join([*terms, regular])).wells == approx((0.1, 0.9), rel=1e-9)


@pytest.mark.parametrize(
    ("f", "edge", "film", "inflection"),
    [
        ("1/(8*c^8) - 1/(2*c^2)", 0, 1, 3 ** (1 / 6)),
        ("1/(8*c^8) - 1/(2*c^2) - 0.3*c + 5", 0, 1, 3 ** (1 / 6)),
        ("(10/c)^8/8 - (10/c)^2/2", 0, 10, 10 * 3 ** (1 / 6)),
        ("1e-74/(8*c^8) - 1e-20/(2*c^2)", 0, 1e-9, 1e-9 * 3 ** (1 / 6)),
        ("1/(3*c^3) - 1/(2*c^2)", 0, 1, 4 / 3),
        ("c^-24/24 - c^-12/12", 0, 1, (25 / 13) ** (1 / 12)),
        ("1/(3*(c + 0.1)^3) - 1/(c + 0.1)", -0.1, 0.9, 2**0.5 - 0.1),
        ("exp(2 - 2*c) - 2*exp(1 - c)", -INF, 1, 1 + math.log(2)),
        ("exp(2 - 2e9*c) - 2*exp(1 - 1e9*c)", -INF, 1e-9, 1e-9 * (1 + math.log(2))),
    ],
)
def test_a_thin_film_coexists_with_a_phase_at_infinity(f, edge, film, inflection):
    wetting = model(f)
    assert wetting.domain == (edge, INF)
    assert wetting.phases == approx((film, INF), rel=1e-9, abs=0)
    assert wetting.unstable == approx((inflection, INF), rel=1e-9, abs=0)
    faded = wetting.free_energy.derivative.derivative(wetting.spinodal[1])
    assert 0.01 <= -faded / wetting.splitting < 0.02
    assert wetting.wells is wetting.interface_width is None
    heights = inflection * np.linspace(1, 2, 20_001)
    slopes = np.gradient(wetting.free_energy(heights), heights)
    assert wetting.splitting == approx(-np.gradient(slopes, heights).min(), rel=1e-5)


@pytest.mark.parametrize(
    ("f", "phases", "spinodal"),
    [
        ("1 - exp(-c^2)", (-INF, INF), (-INF, INF)),
        ("exp(2*c) - 2*exp(c)", (-INF, 0), (-INF, -math.log(2))),
        # A polar attraction inside a van der Waals repulsion: thick films are metastable.
        ("1/c^2 - 8*exp(-c)", (0.83103, INF), (1.2823, 9.1370)),
        # Continued by straight lines, which are less steep than the quartic's steepest fall.
        (
            "(c^2 - 1)^2/4 if abs(c) < 1.1 else 0.011025 + 0.231*(abs(c) - 1.1)",
            (-1, 1),
            (-(3**-0.5), 3**-0.5),
        ),
        # Van der Waals' fluid by its volume, at 0.9 of the critical temperature.
        ("-8/3*0.9*log(3*c - 1) - 3/c", (0.6034, 2.3488), (0.7186, 1.5285)),
    ],
)
def test_other_energies_that_level_off_have_their_phases(f, phases, spinodal):
    assert model(f).phases == approx(phases, abs=1e-4)
    assert model(f).unstable == approx(spinodal, abs=1e-4)


def binodal(a, b, chi, guess):
    """Newton's method in logit c and 60 digits, for which no well is too near to an edge."""
    import mpmath

    def potentials(u):
        c, rest = 1 / (1 + mpmath.exp(-u)), 1 / (1 + mpmath.exp(u))
        of_a = mpmath.log(c) / a + (mpmath.mpf(1) / a - mpmath.mpf(1) / b) * rest + chi * rest**2
        of_b = mpmath.log(rest) / b + (mpmath.mpf(1) / b - mpmath.mpf(1) / a) * c + chi * c**2
        return mpmath.matrix([of_a, of_b])

    with mpmath.workdps(60):
        start = [math.log(c) - math.log1p(-c) for c in guess]
        logits = mpmath.findroot(lambda u, v: list(potentials(u) - potentials(v)), start)
        return [float(1 / (1 + mpmath.exp(-u))) for u in logits]


def check_blend(a, b, chi):
    from scipy.integrate import quad
    from scipy.special import xlogy

    blend = model(f"c/{a}*log(c) + (1 - c)/{b}*log(1 - c) + {chi}*c*(1 - c)", mobility="c*(1 - c)")
    splitting = 2 * chi - (a**-0.5 + b**-0.5) ** 2
    assert blend.domain == (0, 1)
    assert blend.splitting == approx(max(splitting, 0), rel=1e-9)
    if splitting <= 0:
        assert blend.wells is None
        return
    inflections = sorted(np.roots([2 * chi, 1 / b - 1 / a - 2 * chi, 1 / a]))
    assert blend.spinodal == approx(inflections, rel=1e-9)
    low, high = binodal(a, b, chi, blend.wells)
    assert 0 < blend.wells[0] < inflections[0] and inflections[1] < blend.wells[1] < 1
    assert blend.wells[0] == approx(low, rel=1e-7, abs=1e-299)
    assert 1 - blend.wells[1] == approx(1 - high, rel=1e-7, abs=3e-16)

    def f(c):
        return xlogy(c, c) / a + xlogy(1 - c, 1 - c) / b + chi * c * (1 - c)

    def height(c):
        return np.maximum(f(c) - f(low) - (f(high) - f(low)) * (c - low) / (high - low), 0)

    tension = quad(lambda c: math.sqrt(2 * height(c)), low, high, epsabs=0, epsrel=1e-7)[0]
    assert blend.surface_tension == approx(tension, rel=1e-6)
    barrier = height(np.linspace(low, high, 10_001)).max()
    assert blend.interface_width == approx((high - low) / math.sqrt(2 * barrier), rel=1e-6)


@pytest.mark.parametrize(
    ("a", "b", "chi"),
    [(1, 1, 15), (1, 1, 40), (100, 1, 1), (1000, 1, 15), (1, 1000, 15), (1000, 1000, 15)],
)
def test_wells_are_found_however_near_to_an_edge(a, b, chi):
    check_blend(a, b, chi)


@pytest.mark.parametrize("draws", [8, pytest.param(500, marks=pytest.mark.slow)])
def test_any_flory_huggins_blend_is_analysed(draws):
    random = np.random.default_rng(14)
    for _ in range(draws):
        a, b = map(round, 1000 ** random.random(2))
        critical = (a**-0.5 + b**-0.5) ** 2 / 2
        check_blend(a, b, float(0.9 * critical * (15 / 0.9 / critical) ** random.random()))


@pytest.mark.parametrize("excess", [0, 1e-14, 1e-11, 1e-8, 1e-6, 3e-6, 1e-5])
def test_a_blend_at_its_critical_point_is_not_refused(excess):
    chi = (1000**-0.5 + 1) ** 2 / 2 * (1 + excess)
    blend = model(f"c/1000*log(c) + (1 - c)*log(1 - c) + {chi}*c*(1 - c)")
    assert blend.splitting == approx(2 * chi * excess, abs=3e-6)

"""The model of several fields, against SymPy, dense eigenvalues and known wells."""

import ctypes
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from chfem.config import load_config
from chfem.config.arithmetic import Formulas
from chfem.config.tree import nodes, together
from chfem.errors import SettingError
from chfem.model import Mixture, model_of
from chfem.model.c_code import statements
from chfem.model.derivative import differentiate, directional
from chfem.model.roots import root
from chfem.system.compiler import load_library

CONFIGS = Path(__file__).parents[2] / "configs"
LEAST = {"mesh": {"cells": [4, 4]}, "time": {"end": 1}}
BLEND = "a*log(a) + b*log(b) + (1 - a - b)*log(1 - a - b) + 3.5*(a*b + (a + b)*(1 - a - b))"


def config_of(free_energy, **fields):
    fields = {name: {"kappa": 1} | own for name, own in (fields or {"a": {}, "b": {}}).items()}
    return load_config(LEAST | {"fields": fields, "model": {"free_energy": free_energy}})


def mixture(free_energy, **fields):
    return model_of(config_of(free_energy, **fields))


def example(name, changes=()):
    return model_of(load_config(CONFIGS / f"{name}.yaml", changes))


def column(*levels):
    return np.array(levels, dtype=float)[:, None]


def test_one_conserved_field_is_the_plain_model():
    plain = {"free_energy": "(phi^2 - 1)^2", "kappa": 2, "mobility": "1 + phi^2"}
    ours = mixture("(u^2 - 1)^2", u={"kappa": 2, "mobility": "1 + u^2"})
    assert ours == model_of(load_config(LEAST | {"model": plain}))
    with pytest.raises(SettingError, match="fields.u.mobility: is negative"):
        mixture("(u^2 - 1)^2", u={"mobility": "u"})


def test_a_kappa_that_varies_makes_a_mixture_of_one():
    model = {"free_energy": "(c^2 - 1)^2", "kappa": "1 + c^2"}
    one = model_of(load_config(LEAST | {"model": model}))
    assert isinstance(one, Mixture) and one.names == ("phi",)
    assert one.matrices("kappa", column(3)) == 10
    with pytest.raises(SettingError, match="boundary.xmin: a contact angle needs a single"):
        model_of(load_config(LEAST | {"model": model}, {"boundary.xmin.contact_angle": 60}))


def test_rows_fill_the_upper_triangle():
    family = {"count": 2, "conserved": False, "kappa": {"eta": "i", "c": "i/10"}, "mobility": 5}
    model = mixture("c^2 + d^2 + sum(eta^2)", c={"kappa": 3}, eta=family, d={"kappa": 0})
    assert model.kappa == {(0, 0): 3, (0, 1): 0.1, (0, 2): 0.2, (1, 1): 1, (2, 2): 2}
    assert model.mobility == {(0, 0): 1, (1, 1): 5, (2, 2): 5, (3, 3): 1}
    assert model.conserved == (True, False, False, True)


@pytest.mark.parametrize(
    ("free_energy", "bounds"),
    [
        (BLEND + " + log(2*a)", {(0, 1, 0), (0, 0, 1), (1, -1, -1)}),
        ("1/(a*(b - 1)^2) + (a + 2)^1.5", {(0, 1, 0), (1, 0, -1), (2, 1, 0)}),
        ("log(a - 3) + b^2/(a - 2)", {(-3, 1, 0), (-2, 1, 0)}),
        ("log(a/(1 - a)) + sqrt(1 + b^2)", {(0, 1, 0), (1, -1, 0)}),
        ("(a*log(a) if a > 0.01 else a^2) + log(max(b, 0.01))", set()),
    ],
)
def test_bounds(free_energy, bounds):
    assert sorted(mixture(free_energy).bounds) == sorted(bounds)


def test_derivatives_in_numpy_and_in_c_agree_with_sympy(tmp_path):
    sympy = pytest.importorskip("sympy")
    text = "a*log(a) + a^3*double^2/(1 + double) + exp(a*double)"
    model, point, direction = mixture(text, a={}, double={}), [0.3, 0.7], [2.0, -3.0]
    u = sympy.symbols("a double")
    f, at = sympy.sympify(text.replace("^", "**")), dict(zip(u, point, strict=True))
    hessian = np.array(sympy.hessian(f, u).subs(at), dtype=float)
    assert model.landscape.hessian(column(*point))[0] == approx(hessian, rel=1e-13)

    slopes = [differentiate(model.free_energy, name) for name in model.names]
    trees = [*slopes, *(directional(s, {"a": "da", "double": "dd"}) for s in slopes), 2.0]
    names = {"a": "u[0]", "double": "u[1]", "da": "u[2]", "dd": "u[3] - 0"}
    lines, results = statements(trees, names)
    assert lines.count("exp(") == 1 and "pow" not in lines and "\n" not in lines
    stores = "".join(f"out[{i}] = {result};" for i, result in enumerate(results))
    source = tmp_path / "kernel.c"
    source.write_text(f"#include <math.h>\nvoid f(double *u, double *out) {{{lines}{stores}}}")
    out = (ctypes.c_double * 5)()
    load_library(source).f((ctypes.c_double * 4)(*point, *direction), out)
    expected = [*(float(f.diff(v).subs(at)) for v in u), *hessian @ direction, 2]
    assert list(out) == approx(expected, rel=1e-13)


def test_the_hessians_action_grows_linearly_with_a_family():
    def size(count):
        model = example("pfhub/2b", {"fields.eta.count": count})
        tangents = {name: f"d_{name}" for name in model.names}
        slopes = (differentiate(model.free_energy, name) for name in model.names)
        return len(nodes(together([directional(slope, tangents) for slope in slopes])))

    assert size(12) - size(8) == size(8) - size(4)


def test_growth_rates_are_the_eigenvalues_of_the_linear_problem():
    rows = {"kappa": {"a": 0.5, "b": 0.2, "eta": 0.1}, "mobility": {"a": "a*(1 - a)", "b": "-a*b"}}
    b, eta = {"kappa": 0.4, "mobility": "b*(1 - b)"}, {"conserved": False, "mobility": 5}
    model = mixture(BLEND + " + (eta - a)^2", a=rows, b=b, eta=eta)
    (a, b), c = (0.3, 0.35), 0.35
    hessian = [
        [1 / a + 1 / c - 5, 1 / c - 3.5, -2],
        [1 / c - 3.5, 1 / b + 1 / c - 7, 0],
        [-2, 0, 2],
    ]
    kappa = np.array([[0.5, 0.2, 0.1], [0.2, 0.4, 0], [0.1, 0, 1]])
    m = np.array([[a * (1 - a), -a * b, 0], [-a * b, b * (1 - b), 0], [0, 0, 5]])

    def exact(k):
        return np.linalg.eigvals(
            -np.diag([k**2, k**2, 1]) @ m @ (hessian + k**2 * kappa)
        ).real.max()

    for k in (0.1, 1, 4):
        assert model.growth_rate(k, [a, b, 0.3]) == approx(exact(k), rel=1e-10)
    k, rate = model.waves(column(a, b, 0.3))[0].fastest()
    assert rate == approx(exact(k)) and rate >= max(map(exact, np.linspace(0.01, 3, 300))) > 0
    assert rate <= model.fastest_rate(column(a, b, 0.3), extent=100) < 1000 * rate
    assert model.waves(column(0.05, 0.05, 0))[0].fastest() is None


def test_a_symmetric_blend_has_three_phases_or_two_or_one():
    model = mixture(BLEND)
    minor = root(lambda s: np.log((1 - 2 * s) / s) - 3.5 * (1 - 3 * s), 0.001, 0.2)
    major = 1 - 2 * minor
    three = model.equilibrium(column(0.3, 0.35))
    assert three.stable == 3
    assert approx(np.array([[major, minor], [minor, major], [minor, minor]])) == three.phases.T
    two = model.equilibrium(column(0.495, 0.495))
    (a, b), swapped = two.phases.T[:2]
    assert two.stable == 2 and swapped == approx([b, a]) and a + b == approx(0.99)
    assert np.log(a / b) == approx(3.5 * (a - b)) and a > 0.9
    one = model.equilibrium(column(0.01, 0.02))
    assert one.stable == 1 and one.phases[:, 0] == approx([0.01, 0.02], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "levels", "stable", "width"),
    [
        ("lens", (0.4, 0.1), [[1, 0], [0, 1], [0, 0]], 0.03),
        ("precipitates", (0.3, 0.08), [[0.9, 1], [0.1, 0]], 6),
        ("pfhub/8a", (0.01,), [[1]], 8**0.5),
        ("pfhub/2b", (0.5, *[0.1] * 4), [*np.c_[[0.7] * 4, np.eye(4)], [0.3, 0, 0, 0, 0]], None),
    ],
)
def test_known_wells_and_widths(name, levels, stable, width):
    found = example(name).equilibrium(column(*levels))
    assert found.phases.T[: found.stable] == approx(np.array(stable), abs=1e-6)
    assert width is None or found.interface_width == approx(width, rel=0.01)


def test_a_phase_may_lie_as_good_as_on_a_bound():
    """Long chains in a poor solvent: next to none of them stay in it."""
    f = "a*log(a)/1000 + (1 - a)*log(1 - a) + 0.9*a*(1 - a)"
    rich, poor = mixture(f + " + b^2").equilibrium(column(0.3, 0)).phases[0]
    plain = mixture(f, a={})
    assert (poor, rich) == approx(plain.wells, abs=1e-5)


def test_a_field_that_starts_uniform_gets_a_split_of_its_own_size():
    levels = np.array([[0.29, 0.3, 0.31], [0.35] * 3])
    assert mixture("(a^2 + b^2 - 1)^2").splitting(levels) == approx((4.4, 4.4), abs=0.5)


def test_the_most_fields_can_start():
    config = config_of("sum(u^2)", u={"count": 64})
    with pytest.raises(SettingError, match="u64 = 1e.200 at"):
        model_of(config).check_start(config.starts, np.full((64, 1), 1e200), np.zeros((1, 3)))


def test_phases_are_found_in_any_units():
    model = mixture(
        "1e-9*((a/1e4)^2 - 1)^2 + 1e3*(b - 1e-10*a)^2", a={"kappa": 1e-20}, b={"kappa": 0}
    )
    found = model.equilibrium(np.array([[1e3, 3e3], [0, 4e-7]]))
    assert approx(np.array([[1e4, 1e-6], [-1e4, -1e-6]]), rel=1e-5) == found.phases.T
    assert found.interface_width == approx(2e4 * (1e-20 / 2e-9) ** 0.5, rel=1e-3)


def test_the_split_is_convex_on_the_whole_simplex_and_not_much_larger_than_needed():
    model = mixture(BLEND)
    splitting = np.array(model.splitting(column(0.3, 0.35)))
    assert splitting == approx(model.splitting(column(0.1, 0.5)), rel=0.2)
    a, b, c = np.random.default_rng(1).dirichlet([0.7] * 3, 5000).T
    hessians = np.array([[1 / a + 1 / c - 7, 1 / c - 3.5], [1 / c - 3.5, 1 / b + 1 / c - 7]]).T
    assert np.linalg.eigvalsh(hessians + np.diag(splitting)).min() > 0
    assert np.linalg.eigvalsh(hessians + np.diag(splitting) / 1.3).min() < 0


def test_a_field_in_which_f_is_convex_needs_no_split():
    first, second = mixture("(a^2 - 1)^2 + b^2").splitting(column(0.9, 0))
    assert 4 <= first < 5 and second == 0
    assert mixture("a^2 + b^2 + a*b").splitting(column(0, 0)) == (0, 0)


@pytest.mark.parametrize("concave", ["-a*log(a) + (1 - a)*log(1 - a)", "sqrt(a) + a^2", "-a^4"])
def test_a_missing_split_names_the_way_out(concave):
    with pytest.raises(SettingError, match="time.scheme: no convex split.*time.step out.*bdf2"):
        mixture(f"{concave} + b^2").splitting(column(0.5, 0))


@pytest.mark.parametrize(
    ("a", "message"),
    [
        ({"kappa": {"a": 1, "b": 1.1}}, "a.kappa: is not positive semi-definite: .* of a and b"),
        ({"kappa": {"a": 0, "b": 0.01}}, "fields.a.kappa: is not positive semi-definite"),
        (
            {"mobility": {"a": "a", "b": "-b"}},
            "a.mobility: is not positive semi-definite where a =",
        ),
        ({"mobility": "0.9 - a"}, r"fields.a.mobility: is negative \(.*\) for a where a = 0.9"),
    ],
)
def test_matrices_must_be_semi_definite_within_the_bounds(a, message):
    with pytest.raises(SettingError, match=message):
        mixture(BLEND, a=a, b={})


@pytest.mark.parametrize(
    ("free_energy", "state", "message"),
    [
        (BLEND, (0.6, 0.5), "has a = 0.6, b = 0.5 at (3, 4, 5), but the model is defined only"),
        (BLEND, (0.5, 0.5), "defined only where 1 - a - b > 0"),
        (BLEND, (0, 0.5), "fields.a.initial.expression: the start has a = 0 at (3, 4, 5)"),
        (BLEND, (0.1, np.nan), "b = nan at (3, 4, 5), which is not finite"),
        ("log(1 - a^2) + b", (2, 0), "at (3, 4, 5), where the free energy is not finite"),
        ("a^2 + b^2", (0.6, 0.5), "where a = 0.6, b = 0.5, as in the start at (3, 4, 5)"),
    ],
)
def test_a_bad_start_is_refused_with_its_place(free_energy, state, message):
    a, b = {"mobility": {"a": "a*(1 - a)", "b": "-a*b"}}, {"mobility": "b*(1 - b)"}
    config, points = config_of(free_energy, a=a, b=b), np.arange(6).reshape(2, 3)
    model = model_of(config)
    model.check_start(config.starts, np.full((2, 2), 0.3), points)
    with pytest.raises(SettingError, match=re.escape(message)):
        model.check_start(config.starts, np.c_[(0.3, 0.3), state], points)


def test_pure_components_pass_a_mobility_that_is_meant_for_the_simplex():
    a, b = {"mobility": {"a": "a*(1 - a)", "b": "-a*b"}}, {"mobility": "b*(1 - b)"}
    config, share = config_of("a^2 + b^2", a=a, b=b), (1 + np.tanh(np.linspace(-40, 40, 999))) / 2
    values = np.array([share, 1 - share])
    model_of(config).check_start(config.starts, values, np.zeros((999, 3)))
    with pytest.raises(SettingError, match="mobility"):
        model_of(config).check_start(config.starts, 1.001 * values, np.zeros((999, 3)))


def test_pfhub_2_starts_with_the_energy_of_the_benchmark():
    config = load_config(CONFIGS / "pfhub/2b.yaml")
    model, (x, y) = model_of(config), np.meshgrid(*[np.arange(0.25, 200, 0.5)] * 2, sparse=True)
    starts = Formulas([start.formula.tree for start in config.starts.values()])
    u = starts({"x": x, "y": y})
    slopes = [(starts({"x": x + dx, "y": y + dy}) - u) / 1e-6 for dx, dy in np.eye(2) * 1e-6]
    density = model.landscape.energy(u) + 3 / 2 * np.square(slopes).sum(axis=(0, 1))
    assert density.mean() * 200**2 == approx(9023.7, rel=1e-4)

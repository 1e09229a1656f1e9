"""Derivatives against SymPy in many digits, and the C code against NumPy."""

import ctypes
import pickle
import tracemalloc

import numpy as np
import pytest
from pytest import approx

from chfem.config.formula import ELEMENTARY, parse_formula
from chfem.config.tree import nodes
from chfem.model import ScalarFunction
from chfem.model.derivative import differentiate
from chfem.model.roots import root
from chfem.system.compiler import load_library

SMOOTH = [f"{name}(c^2/2)" for name in (*ELEMENTARY, "log")] + [
    *("atan2(c, 1 - c^2)", "c^c/(1 + c)", "2^c", "c^-3 - c^2.5*c^0.5 + c^0 + c^1 + c^40"),
    *("(c^2)^0.5/c^7", "(2/c)^15*c", "-c*(1 - c)*(2 - c)/(3 - c)*(4 - c)*(5 - c)/(6 - c)*c*c"),
]
PIECEWISE = [
    *("abs(c - 0.5)^3", "max(c, 0.5)*min(c^2, 0.2)", "c^2 if c - 0.3 else -c", "7", "c", "-c - -1"),
    "(c < 0.3) + 2*(c <= 0.3) + 4*(c > 0.3) + 8*(c >= 0.3) + 16*(c == 0.3) + 32*(c != 0.3)",
    *("min(log(c), 1)", "min(1, log(c))", "max(log(c), 1)", "max(1, log(c))", "(c > 0)/(c > -9)"),
]


def function(text):
    return ScalarFunction(parse_formula(text, ["c"]))


def exact(text, variables, **point):
    import sympy

    derivative = sympy.sympify(text, rational=True).diff(*variables)
    return float(derivative.evalf(40, subs={k: sympy.Rational(v) for k, v in point.items()}))


@pytest.mark.parametrize("text", SMOOTH)
def test_two_derivatives_are_sympys(text):
    first = function(text).derivative
    assert first(0.8) == approx(exact(text, "c", c=0.8), rel=1e-13)
    assert first.derivative(0.8) == approx(exact(text, "cc", c=0.8), rel=1e-13)


@pytest.mark.parametrize("c", [1e-300, 1e-20, 1 - 1e-15])
def test_the_derivatives_of_an_entropy_keep_their_digits_at_the_edges(c):
    text = "c/7*log(c) + (1 - c)/300*log(1 - c) + 2*c*(1 - c)"
    first = function(text).derivative
    assert first(c) == approx(exact(text, "c", c=c), rel=1e-14)
    assert first.derivative(c) == approx(exact(text, "cc", c=c), rel=1e-14)


def test_a_derivative_is_with_respect_to_the_named_variable():
    text = "a^b*sin(a*b) + b/a"
    formula = parse_formula(text, ["a", "b"])
    mixed = type(formula)(differentiate(differentiate(formula.tree, "a"), "b"))
    assert mixed(a=0.7, b=1.9) == approx(exact(text, "ab", a=0.7, b=1.9), rel=1e-13)


def test_derivatives_grow_with_the_graph_and_not_with_the_tree():
    nested = function("tanh(" * 100 + "c" + ")" * 100)
    assert len(nodes(nested.derivative.derivative.formula.tree)) < 30 * 100
    assert nested.derivative(0.0) == 1
    assert pickle.loads(pickle.dumps(function("c*log(c)"))) == function("c*log(c)")


def test_a_large_array_needs_little_memory_beyond_its_result():
    x = np.linspace(0, 1, 1_000_003)
    formula = parse_formula("cos(x)*sin(x) + cos(x)*y - sin(x)", ["x", "y"])
    tracemalloc.start()
    values = formula(x=x, y=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * x.nbytes
    assert np.array_equal(values, np.cos(x) * np.sin(x) + np.cos(x) * 2 - np.sin(x))


def test_c_code_gives_numpys_values_for_every_operation(tmp_path):
    functions = [function(text) for text in SMOOTH + PIECEWISE]
    functions += [f.derivative.derivative for f in functions]
    source = tmp_path / "functions.c"
    bodies = [f"double f{i}(const double phi) {{ F{i} }}" for i in range(len(functions))]
    source.write_text("\n".join(["#include <math.h>", *bodies]))
    library = load_library(source, *(f"-DF{i}={f.to_c()}" for i, f in enumerate(functions)))
    points = [-0.6, 0.1, 0.3, 0.8, 1.7]
    for i, f in enumerate(functions):
        compiled = getattr(library, f"f{i}")
        compiled.restype, compiled.argtypes = ctypes.c_double, [ctypes.c_double]
        assert list(map(compiled, points)) == approx(f(points), rel=1e-12, nan_ok=True), f.to_c()
    assert function("log(c) + c*log(c)").to_c().count("log") == 1


@pytest.mark.parametrize(
    ("g", "zero"),
    [
        (lambda x: x * x - 2, 2**0.5),
        (lambda x: (x - 0.7) ** 9, 0.7),
        (lambda x: np.exp(200 * x) - np.exp(200), 1),
        (lambda x: 1 if x > 0.3 else -1, 0.3),
        (lambda x: x + 1, 0),
    ],
)
def test_a_root_is_found_to_the_last_digits(g, zero):
    assert root(g, 0, 3) == approx(zero, abs=1e-15)

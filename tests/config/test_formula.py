import math
import re

import numpy as np
import pytest

from chfem.config.formula import parse_formula
from chfem.errors import InputError

# Each at x = 0.5, y = 2, with the parameters a = 3 and lambda = 4.
VALUES = {
    "-y^2": -4,
    "y^3^2": 512,
    "1 + y^2*3": 13,
    "y**-1 + (-y)^3 + y^4": 8.5,
    "8/y/y - y - 1": -1,
    "a*lambda*y": 24,
    "sin(pi*x) + cos(pi*y) + tan(pi*x/2)": 3,
    "asin(x) + 2*acos(x) + atan(y/2)": math.pi * (1 / 6 + 2 / 3 + 1 / 4),
    "atan2(y, -y)": 3 * math.pi / 4,
    "sinh(ln(y)) + 2*cosh(log(y)) + tanh(log(y))": 0.75 + 2.5 + 0.6,
    "exp(y)/e^2 + sqrt(8*y) + abs(-x)": 5.5,
    "min(y, 1, x) + 10*max(x, y)": 20.5,
    "(x < y) + (y <= 2) + (y > 2) + (x >= 1) + (y == 2) + (y != 2)": 3,
    "(0 < x < 1) - (0 < y < 1)": 1,
    "(x and y) + 2*(x > 1 or y) + 4*(not x) + 8*(x > 1 and y)": 3,
    "1 if x > 1 else 2 if y > 1 else 3": 2,
    "2×y² − π·x\n + 1E-1": 8.1 - math.pi / 2,
    "7": 7,
    "x if a < 4 else sqrt(a - 4)/0": 0.5,
}


@pytest.mark.parametrize(("text", "expected"), VALUES.items())
def test_numpy_and_ufl_give_the_value_worked_out_by_hand(text, expected):
    import basix.ufl
    import ufl

    formula = parse_formula(text, ["x", "y"], {"a": 3, "lambda": 4})
    assert formula(x=0.5, y=2) == pytest.approx(expected, rel=1e-14)
    x, y = ufl.SpatialCoordinate(ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(2,))))
    assert float(formula.to_ufl(x=x, y=y)((0.5, 2.0))) == pytest.approx(expected, rel=1e-14)


def test_a_constant_takes_the_shape_of_the_arguments():
    values = parse_formula("2", ["x", "y"])(x=np.zeros(3), y=np.zeros((2, 1)))
    assert values.tolist() == [[2.0] * 3] * 2


def test_the_result_is_never_the_callers_array():
    x = np.ones(3)
    assert not np.shares_memory(parse_formula("x", ["x"])(x=x), x)


@pytest.mark.filterwarnings("error")
def test_values_outside_a_functions_domain_are_not_finite_and_raise_no_warning():
    assert not np.isfinite(parse_formula("log(x) + x^0.5", ["x"])(x=[-1, 0])).any()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x.real", "may hold only"),
        ("[x][0]", "may hold only"),
        ("'x'", "may hold only"),
        ("True", "may hold only"),
        ("2j", "may hold only"),
        ("x % 2", "may hold only"),
        ("sin(x=1)", "may hold only"),
        ("print(1)", "not a known function"),
        ("sqr(x)", "Did you mean sqrt?"),
        ("X", "Did you mean x?"),
        ("sin", "is a function"),
        ("2x", "every product with *"),
        ("2(x + 1)", "* is missing"),
        ("x(1 - x)", "* is missing"),
        ("(x", "brackets"),
        ("f = x", "right-hand side"),
        ("0,5*x", "decimal point"),
        ("sin(0,5)", "one argument"),
        ("min(x)", "two or more"),
        ("5*e-3", "power of ten"),
        ("x#2", "comments"),
        ("", "empty"),
        ("nan", "not a finite number"),
        ("x/0", "divides by zero"),
        ("x if x < 4 else sqrt(-1)", "no finite number"),
        ("1/(1e300*1e300)", "no finite number"),
        ("9**9**9", "limit of 1e308"),
        pytest.param("(" * 3000 + "x" + ")" * 3000, "200 operations", id="brackets"),
        pytest.param("-" * 9000 + "x", "200 operations", id="signs"),
        pytest.param("x" + "+x" * 4000, "chains more than 1,000", id="sum"),
        pytest.param("min(x" + ",x" * 4000 + ")", "200 operations", id="arguments"),
        pytest.param("(0<" * 60 + "x" + "<1)" * 60, "join them with and", id="chains"),
        pytest.param("1" * 50_001, "limit is 50,000", id="length"),
    ],
)
def test_anything_else_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse_formula(text, ["x"])


def test_python_in_a_formula_is_never_run(tmp_path):
    with pytest.raises(InputError):
        parse_formula(f"open({str(tmp_path / 'made')!r}, 'w').close()", [])
    assert not list(tmp_path.iterdir())

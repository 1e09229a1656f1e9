"""Any text gives a valid config or formula, or a clean error."""

import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chfem.config import dump_config, load_config
from chfem.config.formula import FUNCTIONS, parse_formula
from chfem.config.root import SECTIONS
from chfem.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("CHFEM_EXAMPLES", "100")),
    suppress_health_check=list(HealthCheck),
)

VALID = """\
mesh: {cells: [8, 8], periodic: [x]}
model:
  parameters: {a: 2}
  free_energy: a*c^2
  kappa: 1e-3
time:
  step: 0.002/64  # small
  end: "1"
"""
KEYS = [f"{name}.{key}" for name, section in SECTIONS.items() for key in section.model_fields]
KEYS += [*SECTIONS, "format", "solver.petsc.a", "model.parameters.b", "boundary.ymin.contact_angle"]
YAML_PIECES = [*"[]{}:,-?&*!|>'\"%@#\\\t\n\r \x00\x85", "&a ", "*a", ": ", "- ", "<<: ", "---\n"]
YAML_PIECES += ["%YAML 1.3\n", "%YAML 2.0\n", '"\\U9999', '"\\ud800"', "1e999", "null", "0", "é"]
FORMULA_PIECES = [*"x0129.e+-*/^(),<= _j", "**", " if ", " else ", " and ", "1e308", "lambda"]
FORMULA_PIECES += [f"{name}(" for name in FUNCTIONS]


def soup(pieces, size):
    return st.lists(st.sampled_from(pieces), max_size=size).map("".join)


scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(max_size=8),
    st.sampled_from([1, 0.5, 10**400, "x", "c", "1/3", "LU", "1:00:00", "~nobody-here/a", "tRue"]),
)
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(scalars, scalars, max_size=2)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "config.yaml"


def check(path, content, overrides=()):
    path.write_bytes(content)
    try:
        config = load_config(path, overrides)
    except InputError as error:
        assert str(error).startswith((str(path), "--set", "overrides"))
        return
    path.write_text(dump_config(config), encoding="utf-8")
    assert load_config(path) == config


@seeded
@given(st.binary() | st.text().map(str.encode) | soup(YAML_PIECES, 12).map(str.encode))
def test_any_file_gives_a_config_or_a_clean_error(path, content):
    check(path, content)


@seeded
@given(st.integers(0, len(VALID)), st.integers(0, 5), soup(YAML_PIECES, 3) | st.text(max_size=3))
def test_any_slip_in_a_good_file_gives_a_config_or_a_clean_error(path, at, removed, typed):
    check(path, (VALID[:at] + typed + VALID[at + removed :]).encode())


@seeded
@given(st.sampled_from(KEYS), values)
def test_any_value_of_any_key_gives_a_config_or_a_clean_error(path, key, value):
    check(path, VALID.encode(), {key: value})


@seeded
@given(st.sampled_from(KEYS) | st.text(max_size=5), soup(YAML_PIECES + FORMULA_PIECES, 4))
def test_any_assignment_gives_a_config_or_a_clean_error(path, key, text):
    check(path, VALID.encode(), [f"{key}={text}"])


@seeded
@given(st.text() | soup(FORMULA_PIECES, 10))
def test_any_text_gives_a_formula_or_a_clean_error(text):
    with suppress(InputError):
        assert parse_formula(text, ["x"])(x=np.array([-1.0, 0.0, 2.0])).shape == (3,)


def _combined(parts):
    operations = {"+": np.add, "-": np.subtract, "*": np.multiply, "<": np.less}
    return st.builds(
        lambda a, sign, b: (f"({a[0]} {sign} {b[0]})", float(operations[sign](a[1], b[1]))),
        parts,
        st.sampled_from(list(operations)),
        parts,
    )


@seeded
@given(
    st.recursive(st.sampled_from([("x", 0.25), ("3", 3), ("-.5", -0.5)]), _combined, max_leaves=9)
)
def test_a_formula_has_the_value_of_the_arithmetic_it_was_written_from(case):
    text, value = case
    assert parse_formula(text, ["x"])(x=0.25) == value

"""`model.definitions`: named formulas."""

import re

import pytest
from pytest import approx

from chfem.config import ModelConfig, dump_config, load_config
from chfem.errors import InputError
from chfem.model import build_model

TEXT = """\
mesh: {cells: [4, 4]}
model:
  parameters: {a: 2}
  definitions:
    w: a/8
    u: c - 1
    g: (c*u)^2
    r: sqrt(x^2 + y^2)
  free_energy: g/w
  kappa: w^2
  mobility: w + u^2
initial: {expression: r/w}
time: {step: 1, end: 1}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "run.yaml").write_text(TEXT)
    return tmp_path / "run.yaml"


def test_definitions_stand_for_their_formulas_in_every_setting(path):
    config = load_config(path)
    model = build_model(config.model)
    assert (model.free_energy(3), model.mobility(3), model.kappa) == (144, 4.25, 1 / 16)
    assert config.model.formula(config.initial.expression, ["x", "y"])(x=3, y=4) == 20
    assert load_config(path, ["model.mobility=2*w"]).model.mobility == 0.5


def test_an_override_reaches_all_that_use_it_and_survives_a_dump(path):
    config = load_config(load_config(path), ["model.parameters.a=4", "model.definitions.u=c - 2"])
    path.write_text(dump_config(config))
    assert load_config(path) == config
    assert config.model.kappa == 0.25
    assert build_model(load_config(path).model).wells == approx((0, 2), abs=1e-12)


@pytest.mark.parametrize("nothing", [None, {}, {"h": None}])
def test_no_definitions_are_none(path, nothing):
    changes = {"model": {"epsilon": 1, "definitions": nothing}, "initial": None}
    assert load_config(path, changes).model.definitions is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.definitions.u=u + 1", "definitions.u: is defined through itself (u uses u)"),
        ("model.definitions.w=g", "definitions.w: uses g, which is defined after it; move g above"),
        ("model.definitions.u=g", "definitions.u: is defined through itself (u uses g uses u)"),
        ("model.definitions.a=1", "definitions.a: a is in model.parameters already"),
        ("model.definitions.c=1", "definitions.c: c has its own meaning"),
        ("model.definitions.exp=1", "definitions.exp: exp has its own meaning"),
        ("model.definitions.h(c)=1", "'h(c)' cannot be a name"),
        ("model.definitions.h=2*G", "definitions.h: 'G' is not a known name. Did you mean g?"),
        ("model.definitions.h=[1]", "definitions.h: expected a formula, not a list"),
        ("model.definitions=c", "model.definitions: expected names with values"),
        ("model.definitions.u=null", "line 7: model.definitions.g: 'u' is not a known name"),
        ("model.definitions.w=1/0", "free_energy: the arithmetic in w gives no finite number"),
        ("model.definitions.u=phi - 1", "the model uses both phi and c"),
        ("model.free_energy=g(c)", "a * is missing before a bracket, or g takes no arguments"),
        ("model.velocity=[g, 0]", "g depends on c, but this setting may use only x, y, z, t"),
        ("model.epsilon=g", "model.epsilon: g depends on c, but this setting must be a number"),
        ("initial.expression=g", "g depends on c, but this setting may use only x, y, z"),
        ("model.parameters=3", "model.parameters: expected names with values"),
    ],
)
def test_a_bad_definition_is_refused_with_its_cause(path, change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_config(path, [change])


def test_definitions_that_each_use_the_last_twice_stay_cheap(path):
    """Written out, this would have 2^200 terms."""
    halves = {f"h{n + 1}": f"h{n}/2 + h{n}/2" for n in range(200)}
    section = {
        "definitions": {"h0": "exp(-c^2)"} | halves,
        "free_energy": "c^2/4 + h200",
        "kappa": 1,
    }
    model = build_model(load_config(path, {"model": section, "initial": None}).model)
    assert model.splitting == approx(1.5)
    section |= {
        "definitions": dict(list(section["definitions"].items())[:31]),
        "free_energy": "c^2",
    }
    with pytest.raises(InputError, match="mobility: has more than 20,000 operations"):
        build_model(ModelConfig(**section, mobility="h30"))


@pytest.mark.parametrize(
    "change",
    [
        {"model.mobility": "c^2" + " + c^2" * 250},
        {"model.free_energy": "c^6" + " + c^2" * 250},
        {"initial.expression": "x" + " + x" * 250, "initial.projection": "ritz"},
    ],
)
def test_a_chain_that_the_form_compiler_cannot_take_is_refused_by_name(path, change):
    with pytest.raises(InputError, match=f"{next(iter(change))}: chains more than 200"):
        build_model(load_config(path, change).model)

"""The section `fields`: families, sums, rows, and what is refused."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from chfem.config import dump_config, load_config
from chfem.config.tree import nodes
from chfem.errors import InputError
from chfem.job import summary
from chfem.sweep import reuse

TEXT = """\
mesh: {cells: [4, 4]}
fields:
  a:
    kappa: {a: 0.5, b: k}
    mobility: {a: a*(1 - a), b: -a*b}
    initial: {expression: 0.3, noise: 0.01}
  b: {kappa: 0.4, mobility: {b: b*(1 - b)}, initial: {expression: 0.35}}
  eta: {count: 3, conserved: false, kappa: 1 + i, initial: {expression: i*x}}
model:
  parameters: {k: 0.2}
  definitions: {g: i*eta^2}
  free_energy: a^2 + b^2 + sum(g)
time: {end: 1}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "blend.yaml").write_text(TEXT)
    return tmp_path / "blend.yaml"


def test_each_member_of_a_family_has_its_own_start(path):
    starts = load_config(path).starts
    assert list(starts) == ["a", "b", "eta1", "eta2", "eta3"]
    assert [start.formula(x=2.0) for start in starts.values()] == [0.3, 0.35, 2, 4, 6]
    assert (starts["eta2"].key, starts["a"].settings.noise) == ("fields.eta.initial", 0.01)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sum(g)", 1 * 4 + 2 * 9 + 3 * 25),
        ("sum(eta^2)^2 - sum(eta^4)", 2 * (4 * 9 + 4 * 25 + 9 * 25)),
        ("sum(eta*(sum(eta) - eta))", 2 * (6 + 10 + 15)),
        ("sum(i) + sum(eta*eta2)", 6 + 30),
    ],
)
def test_sums(path, text, value):
    assert load_config(path).model.formula(text)(eta1=2, eta2=3, eta3=5) == value


def test_a_sum_grows_linearly_with_the_count(path):
    def size(count):
        model = load_config(path, {"fields.eta.count": count}).model
        return len(nodes(model.formula("sum(eta^2)^2 - sum(eta^4)").tree))

    assert size(60) - size(40) == size(40) - size(20)


def test_parameters_called_i_and_sum_keep_their_meaning(path):
    plain = {"parameters": {"i": 2, "sum": 3}, "free_energy": "i*sum*c^2", "kappa": "i"}
    config = load_config(path, {"fields": None, "model": plain, "initial.expression": "sum*i"})
    assert (config.model.kappa, config.starts["phi"].formula()) == (2, 6)
    config = load_config(path, {"model.parameters.i": 7})
    assert config.starts["eta2"].formula(x=1) == 7
    assert config.model.formula("sum(g)")(eta1=1, eta2=1, eta3=1) == 21


def test_a_config_survives_its_dump_and_a_pickle(path, tmp_path):
    config = load_config(path, ["fields.a.kappa.b=0.1", "fields.b.initial.seed=4"])
    assert config.fields["a"].kappa == {"a": 0.5, "b": 0.1}
    (tmp_path / "again.yaml").write_text(dump_config(config))
    for other in (load_config(tmp_path / "again.yaml"), pickle.loads(pickle.dumps(config))):
        assert other == config and hash(other) == hash(config)
        assert other.starts == config.starts
    assert load_config(config, {"fields.b.initial.seed": 5}) != config
    assert load_config(config, {"time.end": 2}).fields["b"].initial.seed == 4


def test_a_fields_file_is_relative_to_the_config_and_known_by_its_contents(path, tmp_path):
    path.write_text(TEXT.replace("{expression: 0.35}", "{file: b.npy}"))
    np.save(tmp_path / "b.npy", np.zeros((2, 2)))
    config = load_config(path)
    assert config.starts["b"].settings.file == tmp_path.resolve() / "b.npy"
    reuse.record_inputs(config, tmp_path)
    (tmp_path / "config.yaml").write_text(dump_config(config))
    assert reuse.difference(config, tmp_path) is None
    np.save(tmp_path / "b.npy", np.ones((2, 2)))
    assert "fields.b.initial.file is not the file" in reuse.difference(config, tmp_path)


@pytest.mark.parametrize("key", ["a.kappa", "eta.mobility", "b.initial.seed", "eta.count", ""])
def test_resuming_and_sweeps_notice_a_change(path, tmp_path, key):
    config = load_config(path)
    backwards = {"fields": dict(reversed(config.fields.items()))}
    changed = load_config(path, {f"fields.{key}": 2} if key else backwards)
    named = "fields" if key in ("", "eta.count") else f"fields.{key}"
    earlier = {"problem": summary._defining_settings(config)}
    summary.refuse_another_problem(load_config(path, {"time.end": 2}), tmp_path, earlier)
    with pytest.raises(InputError, match=f"{named}: is"):
        summary.refuse_another_problem(changed, tmp_path, earlier)
    (tmp_path / "config.yaml").write_text(dump_config(config))
    assert reuse.difference(changed, tmp_path).startswith(f"{named} was")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.kappa=1", "model.kappa: cannot go with fields"),
        ("model.mobility=1", "model.mobility: cannot go with fields"),
        ("model.epsilon=1", "model.epsilon: cannot go with fields"),
        ("initial.noise=0.1", "initial: cannot go with fields"),
        ("model.free_energy=null", "model.free_energy: is missing"),
        ("fields={}", "fields: is empty"),
        ("fields=[a]", "fields: expected names with values"),
        ("fields.a=1", "fields.a: expected `key: value` settings (count,"),
        ("fields.a.initial=0.3", "fields.a.initial: expected `key: value` settings (expression,"),
        ("fields.a.noise=1", "Did you mean fields.NAME.initial.noise?"),
        ("fields.a.initial.nois=1", "Did you mean noise?"),
        ("fields.a.initial.range=[0, 1]", "fields.a.initial.range: scales"),
        ("fields.a.initial.expression=b", "fields.a.initial.expression: 'b' is not a known name"),
        ("fields.a.initial.expression=i", "fields.a.initial.expression: i is a member's number"),
        ("fields.eta.initial.expression=1/(i - 2)", "for i = 2 gives no finite number"),
        ("fields.a.conserved=maybe", "fields.a.conserved: expected true or false"),
        ("fields.a.kappa=null", "fields.a.kappa is missing"),
        ("fields.a.kappa=[1, 2]", "fields.a.kappa: expected a number, not a list"),
        ("fields.a.kappa=-1", "fields.a.kappa: must be 0 or more"),
        ("fields.eta.kappa=2 - i", "fields.eta.kappa: must be greater than 0, not 0"),
        ("fields.a.mobility=0", "fields.a.mobility: must be greater than 0"),
        ("fields.a.kappa={b: 1}", "fields.a.kappa: lacks its diagonal entry"),
        ("fields.a.kappa.bb=1", "fields.a.kappa.bb: is not one of the fields. Did you mean b?"),
        ("fields.b.kappa={b: 1, a: 0.3}", "fields.b.kappa.a: differs from fields.a.kappa.b"),
        ("fields.b.mobility.a=a*b", "fields.b.mobility.a: differs from fields.a.mobility.b"),
        ("fields.a.mobility.eta=1", "eta1 is not conserved, so its mobility has no cross terms"),
        ("fields.d.kappa=1", "line 12: model.free_energy: does not depend on d"),
        ("model.free_energy=a + b + eta1", "does not depend on eta2, eta3"),
        ("model.free_energy=a + b + eta", "eta is a family; name a member"),
        ("model.free_energy=a + b + g", "eta is a family; name a member"),
        ("model.free_energy=sum(eta, 2)", "sum takes one argument"),
        ("fields.eta2.kappa=1", "fields.eta: its member eta2 is a field already"),
        ("fields.u1={kappa: 1, count: 2}", "fields.u1: a family's name cannot end in a digit"),
        ("fields.eta.count=63", "fields: 65 fields are over the limit of 64"),
        ("fields.k.kappa=1", "parameters.k: k is the name of a field too"),
        ("fields.g.kappa=1", "definitions.g: g is the name of a field too"),
        ("model.parameters.eta3=1", "eta3 is the name of a field too"),
        *[(f"fields.{n}.kappa=1", f"fields.{n}: {n} has its own") for n in ("x", "t", "i", "exp")],
        *[(f"fields.{n}.kappa=1", f"{n} has its own meaning") for n in ("mu_a", "vertex", "sum")],
        *[(f"fields.{n}.kappa=1", f"'{n}' cannot be a field's name") for n in ("if", "a-b", "η")],
    ],
)
def test_bad_input_is_refused_by_name(path, change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_config(path, [change])


def test_sum_needs_one_family_or_several_of_one_count(path):
    changes = {"fields.u": {"kappa": 1, "count": 3}, "model.free_energy": "a + b + sum(u*eta)"}
    values = {"u1": 1, "u2": 10, "u3": 100, "eta1": 1, "eta2": 2, "eta3": 3}
    assert load_config(path, changes).model.formula("sum(u*eta)")(**values) == 321
    with pytest.raises(InputError, match="eta and u differ in count"):
        load_config(path, changes | {"fields.u.count": 2})
    with pytest.raises(InputError, match="no field has a count"):
        load_config(path, {"fields.eta": None, "model.definitions.g": "a"})


def test_an_entry_may_be_given_twice_in_other_words(path):
    assert load_config(path, {"fields.b.mobility.a": "-b*a"}).fields["b"].mobility["a"] == "-b*a"


def test_the_manuals_examples_load(path):
    manual = (Path(__file__).parents[2] / "docs/fields.md").read_text(encoding="utf-8")
    blend, family = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)[:2]
    for text, last in ((blend, 0.35), (family, 0.1 * np.cos(4) ** 2)):
        path.write_text(text + "mesh: {cells: [4, 4]}\ntime: {end: 1}")
        assert list(load_config(path).starts.values())[-1].formula(x=1) == approx(last)

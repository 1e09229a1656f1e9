"""The reference and the published schema follow the code. Run this file to rewrite them."""

import json
import re
from pathlib import Path

from chfem.config import (
    Config,
    document,
    fields,
    formula,
    json_schema,
    load_config,
    output,
    root,
    solving,
    syntax,
)
from chfem.model import build, phases

DOCS = Path(__file__).parents[2] / "docs"
GENERATED = re.compile(r"(?<=test_config_docs.py -->\n).*(?=<!-- end of generated)", re.DOTALL)


def settings_table(prefix, schema, keys):
    rows = ["| key | default | meaning |", "|---|---|---|"]
    for key in keys:
        setting = schema["properties"][key]
        kind = setting.get("anyOf", [setting])[0]
        default = setting.get("default")
        shown = "" if default in (None, [], {}) else f"`{default}`".replace("True", "true")
        shown = "required" if key in schema.get("required", ()) else shown
        meaning = kind.get("description") or setting["description"]
        if kind.get("minimum", 0) < kind.get("maximum", 0) <= 1000:
            meaning += f" From {kind['minimum']} to {kind['maximum']}."
        rows.append(f"| `{prefix}{key}` | {shown} | {meaning} |")
    return "\n".join(rows)


def settings_reference():
    schema = json_schema()
    parts = [settings_table("", schema, [k for k in Config.model_fields if k not in root.SECTIONS])]
    for name, section in root.SECTIONS.items():
        definition = schema["$defs"][section.__name__]
        prefix = f"{name}.NAME." if name in ("boundary", "fields") else f"{name}."
        summary = Config.model_fields[name].description or definition["description"]
        parts += [f"### {name}", summary, settings_table(prefix, definition, section.model_fields)]
    return "\n" + "\n\n".join(parts) + "\n\n"


def manual():
    return (DOCS / "config.md").read_text(encoding="utf-8")


def test_the_manual_lists_every_setting_as_the_code_describes_it():
    assert GENERATED.search(manual())[0] == settings_reference()


def test_the_published_schema_is_the_current_one():
    assert json.loads((DOCS / "config.schema.json").read_text(encoding="utf-8")) == json_schema()


def test_the_schema_takes_arithmetic_wherever_it_takes_a_number():
    types = re.findall(r'"type": (\[.*?\]|"\w+")', json.dumps(json_schema()))
    numeric = [kind for kind in types if "number" in kind or "integer" in kind]
    assert len(numeric) > 20
    assert all("string" in kind for kind in numeric)


def test_the_manual_states_the_limits_in_force():
    limits = manual().partition("## Limits")[2]
    for module in (formula, syntax, fields, document, root, solving, output, build, phases):
        for name, limit in vars(module).items():
            assert not name.startswith("MAX_") or f"| {limit:,} " in limits, name


def test_the_manual_names_every_function():
    assert set(formula.FUNCTIONS) <= set(re.findall(r"\w+", manual().partition("## Formulas")[2]))


def test_the_manuals_examples_load(tmp_path):
    whole, part, defined = re.findall(r"```yaml\n(.*?)```", manual(), re.DOTALL)
    path = tmp_path / "example.yaml"
    path.write_text(whole)
    assert load_config(path).time.step == 3.125e-5
    path.write_text(part)
    assert load_config(path, ["mesh.cells=[4,4]", "time={step: 1, end: 1}"]).model.epsilon == 0.02
    path.write_text(defined)
    model = load_config(path, ["mesh.cells=[4,4]", "time={step: 1, end: 1}"]).model
    assert model.formula(model.mobility)(c=0.5) == 0.6


if __name__ == "__main__":
    text = GENERATED.sub(lambda _: settings_reference(), manual())
    (DOCS / "config.md").write_text(text, encoding="utf-8")
    schema = json.dumps(json_schema(), indent=2, ensure_ascii=False)
    (DOCS / "config.schema.json").write_text(schema + "\n", encoding="utf-8")

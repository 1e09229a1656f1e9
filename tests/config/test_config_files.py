"""Config files as people save and type them."""

import re

import pytest

from chfem.config import load_config, read_yaml
from chfem.errors import InputError

CLEAN = """\
# Mélange à 20 °C – essai
mesh:
  cells: [8, 4]
model:
  epsilon: 0.0625
time:
  step: 0.00003125
  end: 0.04
solver:
  preset: minres
  tolerance: 0.0000001
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "drop.yaml").write_bytes(data)
        return load_config("drop.yaml")

    return load


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "gb18030"]
)
def test_encodings_and_line_ends_change_nothing(load, encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.0000001", "1e-7"),
        ("0.0000001", "1E-7"),
        ("0.0000001", "'1e-7'"),
        ("0.00003125", "0.002/64"),
        ("0.0625", "2^-4"),
        ("0.04", ".04\t# tabs are fine here"),
        ("end: ", "end:\t"),
        ("  end: ", "\xa0\xa0end:\xa0"),
        ("minres", "MINRES"),
        ("[8, 4]", "[8,4]"),
        ("[8, 4]", "[08, '4']"),
        ("[8, 4]", "[2^3, 4.0]"),
        ("[8, 4]", "\n    - 8\n    - 4"),
        ("[8, 4]", "&n [8, 4]\n  size: null"),
        ("mesh:", "---\noutput:\n  # every: 1\nmesh:"),
        ("  end: 0.04", "  <<: {end: 0.04, step: 1}"),
    ],
)
def test_other_spellings_change_nothing(load, old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("epsilon", "epsilom", 5, "model.epsilom is not a setting. Did you mean epsilon?"),
        ("mesh:", "Mesh:", 2, "Did you mean mesh?"),
        ("  end", "end", 8, "Did you mean time.end?"),
        ("  end: 0.04", "  end: 1\n  end: 2", 9, "time.end is repeated (first on line 8)"),
        ("  end: 0.04", "", 6, "time.end is missing"),
        ("  end", "\tend", 8, "a tab indents"),
        ("  end", "   end", 8, "indentation"),
        ("end: ", "end:", 8, "a colon and a space"),
        ("0.04", "0,04", 8, "decimal point"),
        ("0.04", "0,4", 8, "decimal point"),
        ("\n  epsilon: 0.0625", " {epsilon: 0,5}", 4, "decimal comma"),
        ("solver:", "output: {times: [0,5, 1,5]}\nsolver:", 9, "decimal comma"),
        ("0.04", ".nan", 8, "finite"),
        ("0.04", "inf", 8, "finite"),
        ("0.04", "1e999", 8, "finite"),
        ("0.04", "9**9**9", 8, "limit"),
        ("0.04", "true", 8, "expected a number, not true"),
        ("0.04", "10 s", 8, "without units"),
        ("0.04", "!!python/name:math.pi ''", 8, "tags are not allowed"),
        ("0.04", "&a [*a]", 8, "no complete anchor"),
        ("[8, 4]", "[8, 4", 3, "brackets"),
        ("[8, 4]", "8x4", 3, "a list such as [64, 64]"),
        ("[8, 4]", "\n    - 8\n    - 0", 5, "mesh.cells: must be from 1"),
        ("minres", "minress", 10, "Did you mean minres?"),
        ("solver:", "---\nsolver:", 10, "second YAML document"),
        ("mesh:", "```yaml\nmesh:", 2, "code fence"),
        pytest.param(CLEAN, "", 1, "empty", id="empty"),
        pytest.param(CLEAN, "hello", 1, "key: value", id="prose"),
        pytest.param("0.04", "[" * 100_000, 8, "limit of 20 levels", id="deep"),
    ],
)
def test_a_fault_is_reported_with_its_line_and_cause(load, old, new, line, cause):
    with pytest.raises(InputError, match=f"^drop.yaml, line {line}: .*{re.escape(cause)}"):
        load(CLEAN.replace(old, new))


def test_a_code_page_in_a_value_is_refused_rather_than_guessed(load):
    with pytest.raises(InputError, match="line 3: .*UTF-8"):
        load(CLEAN.replace("cells: [8, 4]", "file: pièce.msh").encode("cp1252"))


def test_an_exploding_alias_is_refused(load):
    levels = [f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(30)]
    with pytest.raises(InputError, match="limit of 10,000 values"):
        load("\n".join(["a0: &a0 [1]", *levels]))


def test_files_that_are_no_configs_are_refused(load, tmp_path):
    with pytest.raises(InputError, match="limit of 500,000 bytes"):
        load(CLEAN + "#" * 500_000)
    with pytest.raises(InputError, match="not a text file"):
        load(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    with pytest.raises(InputError, match="folder"):
        load_config(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        load_config("absent.yaml")


def test_any_yaml_file_is_read_as_plain_data_with_lines(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text("vary:\n  time.step: &s [1e-3, 1/8]\n  a: [*s, no, 12:30, 2020-01-01]\n")
    document = read_yaml(path)
    steps = [0.001, "1/8"]
    assert document.data == {
        "vary": {"time.step": steps, "a": [steps, "no", "12:30", "2020-01-01"]}
    }
    assert document.place("vary.a") == f"{path}, line 3"

"""Random models give a result or a clear refusal, in a process with little time and memory."""

import os
import random
import resource
import signal
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import pytest

MEMORY, SECONDS_EACH = 1 << 30, 20
NUMBERS = ["0", "1", "2", "3", "0.5", "-1", "8", "1e-9", "1e9", "1e-300", "1e300", "40", "pi", "a"]
CALLS = "sin cos tan asin acos atan sinh cosh tanh exp sqrt log abs".split()  # noqa: SIM905
FORMS = [f"({{}} {sign} {{}})" for sign in [*"++--***//^<>", "==", "and", "or"]]
FORMS += [f"{name}({{}})" for name in CALLS] + ["({})^2", "({})^-3", "-{}", "(not {})"]
FORMS += ["min({}, {})", "max({}, {})", "atan2({}, {})", "({} if {} else {})", "({} < {} < {})"]
ENERGIES = ["{}", "c^4 + {}", "c*log(c) + (1 - c)*log(1 - c) + {}", "c^-8 - c^-2*{}"]
SLIPS = [*"()[],.=*^#'\\\x00é²", "lambda", "if", "h9", "x", "phi", "1e999", "9" * 5000, "\ud800"]


def formula(draw, names, depth):
    if depth == 0 or draw.random() < 0.15:
        return draw.choice(names if draw.random() < 0.6 else NUMBERS)
    form = draw.choice(FORMS)
    return form.format(*(formula(draw, names, depth - 1) for _ in range(form.count("{}"))))


def section(draw):
    names, definitions = ["c"], {}
    # A long chain in which each name uses the last would double in size with every link.
    for n in range(draw.choice([0, 0, 0, 1, 2, 3, 5, 8, 40, 500])):
        definitions[f"h{n}"] = formula(draw, names[-2:], 2)
        names.append(f"h{n}")
    energy = draw.choice(ENERGIES).format(formula(draw, ["c", names[-1]], draw.randint(1, 4)))
    texts = definitions | {"f": energy, "m": draw.choice(["1", formula(draw, names, 2)])}
    if draw.random() < 0.25:
        text = texts[name := draw.choice(list(texts))]
        at, times = draw.randrange(len(text)), draw.choice([1, 1, 1, 150, 3000])
        slip = draw.choice([*SLIPS, text[at:][:8], f"{text}+"])
        texts[name] = text[:at] + slip * times + text[at + draw.randint(0, 2) :]
    model = {"free_energy": texts.pop("f"), "mobility": texts.pop("m"), "kappa": 1}
    return model | {"parameters": {"a": 0.3}, "definitions": texts}


def outcome(model):
    from chfem.config import load_config
    from chfem.errors import InputError
    from chfem.model import build_model

    settings = {"mesh": {"cells": [2, 2]}, "model": model, "time": {"step": 1, "end": 1}}
    try:
        result = build_model(load_config(settings).model)
    except InputError as error:
        assert str(error).startswith("model.") and len(str(error)) < 500, str(error)
        return "refused"
    assert 0 <= result.splitting < float("inf")
    if result.phases:
        assert result.domain[0] <= result.phases[0] < result.phases[1] <= result.domain[1]
    if result.wells:
        assert result.surface_tension > 0 and result.interface_width > 0
    assert len(result.free_energy.derivative.derivative.to_c()) < 128_000
    return "accepted"


def fuzz(seeds):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    warnings.simplefilter("error")
    counts = Counter()
    for seed in seeds:
        print("seed", seed, flush=True)
        signal.setitimer(signal.ITIMER_PROF, SECONDS_EACH)  # of the processor's time; fatal
        counts[outcome(section(random.Random(seed)))] += 1
    print(counts["accepted"], counts["refused"])


@pytest.mark.parametrize("draws", [50, pytest.param(3000, marks=pytest.mark.slow)])
def test_any_model_gives_a_result_or_a_clear_refusal(draws):
    variables = {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])}
    variables |= {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
    command = [sys.executable, __file__, str(draws)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stdout[-12:] + done.stderr
    accepted, refused = map(int, done.stdout.split()[-2:])
    assert min(accepted, refused) > draws / 10


if __name__ == "__main__":
    fuzz(range(int(sys.argv[1])))

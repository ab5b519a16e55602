"""What release 0.1.0 offered still holds. released-0.1.0.json has its names, each with its parameters."""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest
from support import EXAMPLES, hashes

import hopyard

RELEASED = json.loads((Path(__file__).parent / "released-0.1.0.json").read_text())
# Where a function's parameters become keywords only.
KEYWORDS_FROM = {"run": 1, "submit": 1, "protocol": 1, "jammer": 1, "Job.result": 1}


@pytest.mark.parametrize(("name", "released"), RELEASED.items())
def test_a_name_is_there_and_takes_the_same_calls(name, released):
    found = reduce(getattr, name.split("."), hopyard)
    assert name.split(".")[0] in hopyard.__all__
    if released:
        signature = inspect.signature(found)
        by_position = released[: KEYWORDS_FROM.get(name)]
        assert list(signature.parameters)[: len(by_position)] == by_position
        signature.bind(*by_position, **dict.fromkeys(released[len(by_position) :]))
        signature.bind_partial(**{each: None for each in released if each != "self"})


def test_a_seed_keeps_its_trace():
    settings = {"jammer.strategy": "echo", "sweep.protocol.name": ["gossip", "py-decay"]}
    plugins = [EXAMPLES / name for name in ["gossip.py", "decay.py", "echo.py"]]
    result = hopyard.run(EXAMPLES / "experiment.toml", set=settings, plugins=plugins)
    assert hashes(result) == ["866bbd804fcc97aa", "79501555777f3eb7"]

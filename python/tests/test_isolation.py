"""Each trial starts from the plugin as it was loaded."""

import functools
import random
from pathlib import Path

import numpy
import pytest
from support import SMALL, files, hashes, script, study, trials

import hopyard

COUNTERS = {
    "global": "N = 0\ndef count():\n global N\n N += 1\n return N",
    "new global": "def count():\n globals()['N'] = globals().get('N', 0) + 1\n return N",
    "nested": "D = {'a': [set()]}\ndef count():\n D['a'][0].add(len(D['a'][0]))\n return len(D['a'][0])",
    "closure": "def make(n=0):\n def count():\n  nonlocal n\n  n += 1\n  return n\n return count\ncount = make()",
    "default": "def count(seen=[]):\n seen.append(0)\n return len(seen)",
    "class": "class C:\n n = 0\ndef count():\n C.n += 1\n return C.n",
    "generic": "import typing\nclass B(typing.Generic[typing.AnyStr]):\n n = 0\nclass C(B[str]): pass\ndef count():\n B.n += 1\n return C.n",
    "slots": "class C:\n __slots__ = ['n']\nc = C()\ndef count():\n c.n = getattr(c, 'n', 0) + 1\n return c.n",
    "function": "def count():\n count.n = getattr(count, 'n', 0) + 1\n return count.n",
    "array": "import numpy\nA = numpy.zeros((2, 2), int)\ndef count():\n A[1, 1] += 1\n return int(A.sum())",
    "deque": "import collections\nQ = collections.deque(range(1, 99))\ncount = Q.popleft",
    "iterator": "import itertools\nI = itertools.count(1)\ndef count(): return next(I)",
    "cached": "import functools\n@functools.cache\ndef f(): return []\ndef count():\n f().append(0)\n return len(f())",
    "lazy": "def count():\n import later\n later.N += 1\n return later.N",
}
GENERATOR = "G = (n for n in range(1, 99))\ndef count(): return next(G)"


@pytest.mark.parametrize(
    ("place", "code"),
    [
        pytest.param(place, COUNTERS[kind], id=f"{place}-{kind}")
        for kind in COUNTERS
        for place in ["script", "file"]
    ]
    + [pytest.param("file", GENERATOR, id="generator")],
)
def test_no_state_is_left_for_the_next_trial(place, code):
    arguments = "set={'trials': 3}, threads=1"
    files(helper=code, later="N = 0", plugin=study("import helper", "helper.count()"))
    if place == "script":
        files(study=study(code, "count()", "", arguments))
    else:
        files(study=study("", 1, "hopyard._plugins.plugins.clear()", f"{arguments}, plugins='plugin.py'"))
    ran = script()
    assert ran.stdout == "3 3 3\n", ran.stderr


def test_no_state_is_left_on_daemons():
    starts = [0] * 3

    @hopyard.protocol("p")
    def p(node):
        starts[node.id] += 1
        yield [node.listen(0)] * starts[node.id]

    result = hopyard.run(SMALL, set={"protocol.name": "p", "backend": "daemons", "trials": 3})
    assert [trial["energy_max"] for trial in trials(result)] == [1] * 3


@pytest.mark.parametrize("draw", [lambda: random.randrange(10**6), lambda: numpy.random.randint(10**6)])
def test_the_global_generators_follow_from_the_trials_seed(draw):
    @hopyard.protocol("p")
    def p(node):
        yield node.sleep(draw())
        yield node.listen(0)

    together = hashes(hopyard.run(SMALL, set={"protocol.name": "p", "trials": 4}, threads=1))
    assert len(set(together)) == 4
    assert hashes(hopyard.run(SMALL, set={"protocol.name": "p", "seed": 4})) == together[3:]


@pytest.mark.parametrize("generator", [random.Random(1), numpy.random.default_rng(1)])
def test_a_generator_of_the_plugins_own_starts_again_with_a_warning(generator, capsys):
    @hopyard.protocol("p")
    def p(node):
        yield node.sleep(int(generator.random() * 1e6))

    result = hopyard.run(SMALL, set={"protocol.name": "p", "trials": 3}, threads=1)
    assert len({trial["slots"] for trial in trials(result)}) == 1
    assert capsys.readouterr().err.count("every trial gets the same numbers") == 1


def test_a_pure_cache_is_kept_from_trial_to_trial():
    @functools.cache
    def table(size):
        with open("computed", "a") as log:
            log.write("x")
        return [numpy.arange(size), {"size": size}]

    @hopyard.protocol("p")
    def p(node):
        yield node.sleep(table(5)[0].sum())

    result = hopyard.run(SMALL, set={"protocol.name": "p", "trials": 5}, threads=1)
    assert [trial["slots"] for trial in trials(result)] == [10] * 5 and Path("computed").read_text() == "x"


EPISODES = """
def length(env, seed=1):
    env.reset(seed=seed)
    return env.step([0] * 4)[4]["trial"]["slots"]

def new_env():
    import gymnasium
    settings = {"protocol.name": "p", "protocol.params": {}}
    return gymnasium.make("hopyard/Jammer-v0", experiment=SMALL, set=settings, slots_per_step=10**7)
"""


def episodes(top, slots, main):
    """What a script prints that does `main` with environments, in the place of a run."""
    files(study=study(f"SMALL = {SMALL}\n{EPISODES}\n{top}", slots, f"{main}; sys.exit()"))
    ran = script()
    return ran.stdout or ran.stderr


@pytest.mark.parametrize("kind", COUNTERS)
def test_no_state_is_left_for_the_next_episode_or_the_script(kind):
    files(helper=COUNTERS[kind], later="N = 0")
    main = "a, b = new_env(), new_env(); print(length(a), length(b), length(a), count(), helper.count())"
    printed = episodes(f"import helper\n{COUNTERS[kind]}", "count() + 10 * helper.count()", main)
    assert printed == ("65 65 65 1 2\n" if kind == "lazy" else "33 33 33 1 1\n")


def test_each_episode_takes_the_scripts_values_as_they_are_at_its_reset():
    top = "import threading\nLOCK, LOG, TURNS = threading.Lock(), open('log', 'w'), [5]"
    main = "env = new_env(); a = length(env); env.reset(); TURNS[0] = 7; print(a, length(env), *TURNS)"
    assert episodes(top, "TURNS[0] + LOCK.locked() * LOG.write('x')", main) == "5 7 7\n"


def test_state_that_an_episode_cannot_have_to_itself_is_refused():
    assert "`p` uses something that cannot be copied" in episodes(GENERATOR, "count()", "length(new_env())")


@pytest.mark.parametrize(
    "top",
    [
        "import random\ndef draw(): return random.randrange(10**6)",
        "from random import randrange\ndef draw(): return randrange(10**6)",
        "import numpy\ndef draw(): return numpy.random.randint(10**6)",
    ],
)
def test_an_episode_draws_from_the_global_generators_as_a_trial_does(top):
    run = "hopyard.run(SMALL, set={'protocol.name': 'p', 'seed': 4}).trials.slots[0]"
    lengths = episodes(
        top, "draw()", f"env = new_env(); print(length(env, 4), length(env, 4), {run})"
    ).split()
    assert len(lengths) == 3 and len(set(lengths)) == 1, lengths


def test_an_episode_is_not_copied_with_other_values_than_it_began_with():
    main = "env = new_env(); env.reset(); copy.deepcopy(env); TURNS = 7; copy.deepcopy(env)"
    assert "since `__main__.TURNS` has changed" in episodes("import copy\nTURNS = 5", "TURNS", main)

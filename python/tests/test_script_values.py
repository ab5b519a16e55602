"""A run uses the values and the code that the script sees."""

import pytest
from support import Lab, files, script, study

HELPER = """
    import dataclasses, enum, threading
    from random import randrange
    from lab.deep import settings
    TURNS, LIST, TABLE, NOTHING, LOCK = 10, [10], {"turns": 10}, object(), threading.Lock()
    class Mode(enum.Enum):
        SLOW, FAST = 1, 2
    @dataclasses.dataclass
    class Config:
        turns: int = 10
        mode: Mode = Mode.SLOW
        LIMIT = 10
        def limit(self):
            return self.LIMIT
    class Guarded:
        def __init__(self):
            self.lock, self.turns = threading.Lock(), 10
    config, guarded = Config(), Guarded()
    def turns(extra=0):
        return TURNS + extra
    def locked():
        with LOCK:
            return turns()
    def deep():
        return settings.TURNS
    def is_nothing(value):
        return value is NOTHING
"""
LAZY = "def lazy():\n    import {}\n    return {}"


@pytest.fixture(autouse=True)
def helpers():
    files(helper=HELPER, lab__INIT="", lab__deep__settings="TURNS = 10", later="from helper import TURNS")


@pytest.mark.parametrize(
    ("top", "slots", "change"),
    [
        ("", "helper.TURNS", "helper.TURNS = 25"),
        ("from helper import turns", "turns()", "helper.TURNS = 25"),
        ("", "helper.locked()", "helper.TURNS = 25"),
        ("", "helper.locked()", "helper.turns = lambda: 25"),
        ("", "helper.turns()", "helper.turns.__defaults__ = (15,)"),
        ("", "sum(helper.LIST)", "helper.LIST.append(15)"),
        ("", "helper.TABLE['turns']", "helper.TABLE.update(turns=25)"),
        ("", "helper.config.turns", "helper.config.turns = 25"),
        ("", "helper.Config().limit()", "helper.Config.LIMIT = 25"),
        ("", "helper.Config().limit()", "helper.Config.limit = lambda self: 25"),
        ("", "23 + helper.config.mode.value", "helper.config.mode = helper.Mode.FAST"),
        ("", "helper.deep()", "helper.settings.TURNS = 25"),
        ("NAME = 'NEW'", "getattr(helper, NAME, 10)", "helper.NEW = 25"),
        ("", "getattr(helper, 'TURNS', 25)", "del helper.TURNS"),
        ("from helper import NOTHING", "25 * helper.is_nothing(NOTHING)", ""),
        ("", "helper.guarded.turns + 15 + helper.randrange(1)", ""),
        (LAZY.format("helper as it", "it.TURNS"), "lazy()", "helper.TURNS = 25"),
        (LAZY.format("later", "later.TURNS"), "lazy()", "helper.TURNS = 25"),
        ("import importlib", "importlib.import_module('hel' + 'per').TURNS", "helper.TURNS = 25"),
        ("import xml.dom.minidom", "len(xml.dom.minidom.__name__) + 10", ""),
        ("import statistics", "statistics.mode([1])", "statistics.mode = lambda values: 25"),
        ("", "helper.turns(15)", "open('helper.py', 'w').write('TURNS = 1\\ndef turns(extra): return 1')"),
    ],
)
def test_a_value_that_the_script_set_is_used(top, slots, change):
    files(study=study(f"import helper\n{top}", slots, change))
    ran = script()
    assert ran.stdout == "25\n", ran.stderr


def test_a_class_is_the_scripts_though_its_file_has_been_edited():
    first = "class Base:\n    N = 25\nclass Other:\n    N = 1\nclass C(Base):\n    pass\n"
    for edited, printed in [(first + "    N = 1\n", "25\n"), (first.replace("(Base)", "(Other)"), "")]:
        files(
            classes=first,
            study=study("import classes", "classes.C.N", f"open('classes.py', 'w').write({edited!r})"),
        )
        ran = script()
        assert ran.stdout == printed and ("`classes.C` has other bases" in ran.stderr) != bool(printed), (
            ran.stderr
        )


def test_a_plugin_file_sees_the_scripts_values_too():
    files(plugin=study("from helper import TURNS", "TURNS"))
    files(
        study=study(
            "import helper", 1, "helper.TURNS = 25; hopyard._plugins.plugins.clear()", "plugins='plugin.py'"
        )
    )
    ran = script()
    assert ran.stdout == "25\n", ran.stderr


def test_a_changed_value_that_cannot_be_copied_is_refused_by_name():
    files(study=study("import helper", "helper.guarded.turns", "helper.guarded.turns = 25"))
    assert "InputError: `p` cannot be loaded: `helper.guarded` is not what importing" in script().stderr


@pytest.mark.parametrize("is_imported", [False, True])
def test_a_coordinator_is_not_left_to_run_other_values(tmp_path, is_imported):
    for change, printed in [("", "10\n"), ("helper.TURNS = 25", "")]:
        files(
            plugin=study(
                "import helper",
                "helper.Config().turns + helper.turns(-10)",
                change,
                "coordinator=sys.argv[1]",
            )
        )
        files(
            study=study("import helper, plugin", 1, change, "coordinator=sys.argv[1]").replace(
                '("p")', '("q")'
            )
        )
        with Lab(tmp_path, ["plugin.py"]) as lab:
            ran = script("study.py" if is_imported else "plugin.py", lab.url)
        assert ran.stdout == printed and ("`helper.TURNS` is not" in ran.stderr) == bool(change), ran.stderr


WRAPPED = {
    "cache": "@functools.cache\ndef f(n): return n if n < 2 else f(n - 1) + K",
    "lru_cache": "@functools.lru_cache(maxsize=2)\ndef f(n): return 1 + (n - 1) * K",
    "partial": "f = functools.partial(functools.cache(lambda one, n: one + (n - 1) * K), 1)",
    "singledispatch": "@functools.singledispatch\ndef f(n): return 0\n@f.register\ndef _(n: int): return 1 + 2 * K",
    "vectorize": "import numpy\nf = numpy.vectorize(lambda n: 1 + 2 * K, otypes=[int])\nf(1)",
    "contextmanager": "@contextlib.contextmanager\ndef c(): yield K\ndef f(n):\n with c() as k: return 1 + 2 * k",
    "decorator": """
        class Plus:
            def __init__(self, inner): functools.update_wrapper(self, inner)
            def __call__(self, n): return 1 + self.__wrapped__(n)
        @Plus
        def f(n): return 2 * K
    """,
    "methods": """
        class C:
            @functools.cached_property
            def k(self): return K
            @functools.singledispatchmethod
            def one(self, n): return 0
            @one.register
            def _(self, n: int): return 1
            @functools.cache
            def twice(self): return 2 * self.k
        def f(n): return C().one(n) + C().twice()
    """,
}


@pytest.mark.parametrize("is_in_helper", [False, True])
@pytest.mark.parametrize("kind", WRAPPED)
def test_a_wrapped_function_runs_and_its_sweep_resumes(kind, is_in_helper):
    files(wrapped=WRAPPED[kind])
    with open("wrapped.py") as file:
        code = f"import contextlib, functools\nK = 1\n{file.read()}\n"
    files(wrapped=code)
    top, change = ("import wrapped\nf = wrapped.f", "wrapped.K = 12") if is_in_helper else (code, "K = 12")
    files(study=study(top, "int(f(3))", change, "out='out'"))
    first, second = script(), script()
    assert first.stdout == second.stdout == "25\n" and "resuming" in second.stderr, (
        first.stderr + second.stderr
    )


def test_a_traceback_has_the_scripts_lines():
    files(study=study("def divide(by):\n    return 1 // by", "divide(0)"))
    assert 'study.py", line 3, in divide\n    return 1 // by' in script().stderr

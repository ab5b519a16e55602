"""A faulty plugin aborts its trial with the cause, and a faulty file is refused."""

import contextlib
import json
import signal
import threading

import pytest
from support import SMALL, Lab, command, is_running, trials, until, write

import hopyard

PROTOCOL_FAULTS = [
    ("1 / 0", ["ZeroDivisionError", 'faulty.py", line 7, in faulty', "1 / 0", "node 1, in slot 1"]),
    ("sys.exit(0)", ["SystemExit"]),
    ("raise ValueError('\\ud800' * 100_000)", ["ValueError"]),
    ("yield 42", ["yielded 42", "faulty.py, line 7"]),
    ("yield [node.listen(0), node.sleep]", ["must yield node.send(...)"]),
    ("yield node.listen(4)", ["from 0 to 3, not 4"]),
    ("yield node.sleep(-1)", ["from 0 up, not -1"]),
    ("yield node.send(0, b'x')", ["`data_bytes` is 0"]),
    ("while True: yield node.sleep(0)", ["neither acted, slept nor halted"]),
    ("while True: yield []", ["neither acted, slept nor halted"]),
    ("while True: pass", ["more than 0.5 s without yielding", "line 7"]),
    ("time.sleep(1000)", ["more than 0.5 s without yielding", "time.sleep(1000)"]),
    ("sum(range(10**15))", ["could not be interrupted"]),
    ("input()", ["EOFError"]),
    ("os._exit(0)", ["the plugin's process ended"]),
    ("os.abort()", ["SIGABRT"]),
]
JAMMER_FAULTS = [
    ("1 / 0", ["the jammer failed: in slot 1", "ZeroDivisionError"]),
    ("yield [0]", ["must yield jammer.jam(...)"]),
    ("yield jammer.jam([9])", ["from 0 to 3, not 9"]),
    ("yield jammer.jam([True, False])", ["not True"]),
    ("yield jammer.jam(2)", ["a list of channels"]),
    ("yield jammer.jam([], slots=0)", ["from 1 up, not 0"]),
    ("time.sleep(1000)", ["without yielding"]),
]
# Only the trial with the parameter goes wrong, and the next one must run.
PROTOCOL = """
@hopyard.protocol("faulty", timeout=0.5)
def faulty(node, fail=False):
    yield node.listen(0)
    if fail and node.id == 1:
        {}
    yield node.listen(0)
"""
JAMMER = """
@hopyard.jammer("faulty", timeout=0.5)
def faulty(jammer, fail=False):
    yield jammer.jam([0])
    if fail:
        {}
"""
CASES = [("protocol", *fault) for fault in PROTOCOL_FAULTS] + [("jammer", *fault) for fault in JAMMER_FAULTS]
ON_DAEMONS = [
    "1 / 0",
    "time.sleep(1000)",
    "sum(range(10**15))",
    "os._exit(0)",
    "raise ValueError('\\ud800' * 100_000)",
]


@pytest.mark.parametrize(
    ("backend", "section", "line", "causes"),
    [("model", *case) for case in CASES] + [("daemons", *case) for case in CASES if case[1] in ON_DAEMONS],
)
def test_a_fault_aborts_its_own_trial_only(tmp_path, backend, section, line, causes):
    is_protocol = section == "protocol"
    plugin = write(tmp_path / "faulty.py", (PROTOCOL if is_protocol else JAMMER).format(line))
    settings = {"protocol.name": "faulty"} if is_protocol else {"jammer.strategy": "faulty", "max_slots": 50}
    settings |= {"backend": backend, f"sweep.{section}.params.fail": [True, False]}
    with pytest.raises(hopyard.AbortedError) as raised:
        hopyard.run(SMALL, plugins=[plugin], set=settings, threads=1)
    failed, following = trials(raised.value.result)
    assert failed["outcome"] == "aborted" != following["outcome"]
    for cause in causes:
        assert cause in failed["reason"] and cause in str(raised.value)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def f(:", "SyntaxError"),
        ("import nowhere", "ModuleNotFoundError"),
        ("os._exit(3)", "exit status: 3"),
        ("x = 1", "has no function with @hopyard.protocol"),
        ("hopyard.protocol('decay')", "a built-in one has that name"),
        ("@hopyard.protocol\ndef f(node): yield", "needs a name"),
        ("hopyard.jammer('j', knows='all')", "allowed: nothing, sensing, history"),
        ("hopyard.jammer('j')(lambda j: 0)\nhopyard.jammer('j')(lambda j: 1)", "defined twice"),
        ("hopyard.run({})", '__name__ == "__main__"'),
    ],
)
def test_a_file_that_cannot_be_loaded_is_bad_input(tmp_path, code, cause):
    ran = command("run", "any.toml", "--plugin", write(tmp_path / "bad.py", code))
    assert ran.returncode == 2 and cause in ran.stderr, ran.stderr


def test_a_function_without_a_yield_is_named():
    hopyard.protocol("plain")(lambda node: None)
    with pytest.raises(hopyard.AbortedError, match="must be a generator"):
        hopyard.run(SMALL, set={"protocol.name": "plain"})


def test_a_plugin_that_cannot_be_copied_spoils_only_the_runs_that_name_it():
    lock = threading.Lock()

    @hopyard.protocol("locked")
    def locked(node):
        with lock:
            yield node.sleep(1)

    assert trials(hopyard.run(SMALL))
    with pytest.raises(hopyard.InputError, match="cannot be copied to another process"):
        hopyard.run(SMALL, set={"protocol.name": "locked"})


def test_the_command_prints_a_traceback_on_several_lines(tmp_path):
    (tmp_path / "e.toml").write_text(
        json.dumps(SMALL | {"protocol": {"name": "faulty", "params": {"fail": True}}})
    )
    ran = command("run", "e.toml", "--plugin", write(tmp_path / "faulty.py", PROTOCOL.format("1 / 0")))
    assert "\n      1 / 0\n" in ran.stdout and "\\n" not in ran.stdout + ran.stderr


@pytest.mark.parametrize("place", ["here", "coordinator", "daemons"])
def test_a_worker_that_is_stopped_aborts_its_trial_and_is_ended(tmp_path, place):
    stop = f"print(os.getpid(), file=open('pids', 'a'), flush=True); os.kill(os.getpid(), {signal.SIGSTOP:d})"
    plugin = write(tmp_path / "faulty.py", PROTOCOL.format(stop))
    settings = {"protocol.name": "faulty", "sweep.protocol.params.fail": [True, False]}
    with Lab(tmp_path, ["faulty.py"]) if place == "coordinator" else contextlib.nullcontext() as lab:
        where = {"coordinator": lab.url} if lab else {"plugins": plugin}
        settings["backend"] = "daemons" if place == "daemons" else "model"
        with pytest.raises(hopyard.AbortedError, match="stopped by a signal|has not answered") as raised:
            hopyard.run(SMALL, set=settings, **where)
        assert [trial["outcome"] == "aborted" for trial in trials(raised.value.result)] == [True, False]
        until(lambda: not any(map(is_running, (tmp_path / "pids").read_text().split())), 8)

"""Calls share a launcher, and nothing else."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import SMALL, files, is_running, script, trials, until, write

import hopyard

P = SMALL | {"protocol": {"name": "p"}}


def recorded(result):
    return trials(result)[0]["nodes"][0]["metrics"]


def test_each_call_sees_the_present_code_and_none_of_an_earlier_call(tmp_path, monkeypatch):
    code = """
        import json, helper
        @hopyard.protocol("p")
        def p(node):
            json.calls = getattr(json, "calls", 0) + (node.id == 0)
            node.record(calls=json.calls, helper=helper.N, data=int(open("n.txt").read()))
            node.record(variable=int(os.environ["N"]))
            node.record(launcher=int(open(f"/proc/{os.getppid()}/stat").read().split()[3]))
            yield node.sleep()
    """
    plugin, launchers = write(tmp_path / "p.py", code), []
    for number in range(4):
        files(helper=f"N = {number}", **{f"d{number % 2}__n_txt": str(number)})
        monkeypatch.setenv("N", str(number // 3))
        with monkeypatch.context() as inside:
            inside.chdir(f"d{number % 2}")
            found = recorded(hopyard.run(P, plugins=plugin))
        launchers.append(found.pop("launcher"))
        assert found == {"calls": 1, "helper": number, "data": number, "variable": number // 3}
    assert launchers[0] == launchers[2] != launchers[3]

    os.kill(int(launchers[3]), signal.SIGKILL)
    files(n_txt="8")
    assert recorded(hopyard.run(P, plugins=plugin))["data"] == 8
    files(n_txt="9")
    assert recorded(hopyard.run(P, plugins=plugin))["data"] == 9


def test_numpy_draws_the_same_whether_or_not_the_launcher_has_it(tmp_path):
    code = """
        import numpy
        @hopyard.protocol("p")
        def p(node):
            node.record(draw=numpy.random.random(), product=(numpy.ones((200, 200)) @ numpy.ones(200))[0])
            yield node.sleep()
    """
    hopyard._child.close_launchers()
    first, *later = (recorded(hopyard.run(P, plugins=write(tmp_path / "p.py", code))) for _ in range(4))
    assert later == [first] * 3


def test_threads_call_at_once_and_a_short_call_closes_its_files(tmp_path):
    code = """
        log = open("log", "a")
        @hopyard.protocol("p")
        def p(node, slots=1):
            log.write("x")
            yield node.sleep(int(slots))
    """
    plugin = write(tmp_path / "p.py", code)

    def length(slots):
        return trials(hopyard.run(P, set={"protocol.params.slots": slots}, plugins=plugin))[0]["slots"]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(length, range(1, 10))) == list(range(1, 10))
    assert Path("log").read_text() == "xxx" * 9


def test_a_fork_has_its_own_launcher_and_none_outlives_a_killed_script(tmp_path):
    code = f"""
        hopyard.run({SMALL})
        print(hopyard._child._idle[0]._process.pid, flush=True)
        if not os.fork():
            os._exit(bool(hopyard._child._idle) or not hopyard.run({SMALL}).document)
        print(os.wait()[1], len(hopyard.run({SMALL}).document["points"]), flush=True)
        os.kill(os.getpid(), 9)
    """
    write(tmp_path / "study.py", code)
    launcher, *printed = script().stdout.split()
    assert printed == ["0", "1"]
    until(lambda: not is_running(launcher), 8)

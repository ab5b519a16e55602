"""`trace=True`, `debug=True` and slot maps."""

import os
import random
import sys
import traceback

import pytest
from support import SMALL, files, hashes, script, trials, write

import hopyard

TALKS = SMALL | {"network": {"nodes": 2, "channels": 1}, "protocol": {"name": "talks"}}
LINES = ["=1+1", "'=1+1", 'a "b",\nc', "NA", "007"]


def define_talks():
    @hopyard.protocol("talks", data_bytes=1)
    def talks(node, fails=False):
        if node.id == 0:
            yield [node.send(0, b"\x10")] * 6
            return
        yield node.probe(0)
        node.log("informed:", node.informed)
        yield node.sleep(2)
        for line in LINES:
            node.log(line)
        yield node.listen(0)
        node.log("last words")
        assert not fails


@pytest.mark.parametrize(
    ("backend", "debug"), [("model", False), ("loopback", False), ("daemons", False), ("loopback", True)]
)
def test_the_trace_has_probes_and_the_log_as_it_was_written(backend, debug):
    define_talks()
    trace = hopyard.run(TALKS, set={"backend": backend}, trace=True, debug=debug).trace
    assert trace["slot"].is_monotonic_increasing and set(trace["data"].dropna()) == {"10"}
    rows = trace[trace["node"] == 1].fillna({"log": ""})
    assert list(zip(rows["slot"], rows["action"], rows["log"], strict=True)) == [
        (0, "probe", ""),
        (1, "log", "informed: False"),
        *((3, "log", line) for line in LINES[:-1]),
        (3, "listen", LINES[-1]),
        (4, "log", "last words"),
    ]


@pytest.mark.parametrize("backend", ["model", "loopback"])
def test_the_trace_of_an_aborted_trial_has_its_last_line(backend):
    define_talks()
    with pytest.raises(hopyard.AbortedError, match="assert not fails") as raised:
        hopyard.run(TALKS, set={"backend": backend, "protocol.params.fails": True}, trace=True)
    assert raised.value.result.trace["log"].dropna().iloc[-1] == "last words"


def test_a_log_is_not_formatted_without_a_trace_and_misuse_is_refused():
    class Unprintable:
        __str__ = None

    @hopyard.protocol("quiet")
    def quiet(node):
        node.log(Unprintable())
        yield node.sleep()

    with pytest.raises(hopyard.Error, match="trace=True"):
        _ = hopyard.run(SMALL, set={"protocol.name": "quiet"}).trace
    assert hopyard.run(SMALL, trace=True).trace["log"].isna().all()
    for arguments, cause in [
        ({"trace": True, "set": {"trials": 2}}, "one trial"),
        ({"trace": "trace.csv"}, "True or False"),
        ({"debug": True, "out": "out"}, "`out` cannot be used with `debug`"),
        ({"debug": True, "set": {"backend": "daemons"}}, "`loopback`"),
        ({"executor": 4}, "Executor"),
    ]:
        with pytest.raises(hopyard.InputError, match=cause):
            hopyard.run(SMALL, **arguments)


def test_a_debugged_run_gives_the_same_document_and_changes_nothing_here(monkeypatch):
    seen, stops = [], []
    monkeypatch.setattr(sys, "breakpointhook", lambda: stops.append(sys._getframe(1).f_locals["node"].id))

    @hopyard.protocol("stateful")
    def stateful(node, stop=False):
        seen.append(node.id)
        if stop:
            breakpoint()  # noqa: T100
        yield node.sleep(len(seen) + random.randrange(100))
        node.record(seen=len(seen))
        yield node.send(0)

    @hopyard.jammer("late")
    def late(jammer):
        yield jammer.jam([0], 1 + random.randrange(5))

    experiment = SMALL | {"trials": 3, "protocol": {"name": "stateful"}, "sweep": {"network.nodes": [2, 3]}}
    experiment["jammer"] = {"strategy": "late", "budget": 10}
    state = random.getstate()
    assert hopyard.run(experiment, debug=True).document == hopyard.run(experiment).document
    assert not seen and random.getstate() == state

    stopping = {"protocol.params.stop": True, "trials": 1}
    hopyard.run(experiment, set=stopping, debug=True)
    assert stops == [0, 1, 0, 1, 2]
    with pytest.raises(hopyard.AbortedError, match="debug=True"):
        hopyard.run(experiment, set=stopping)


def test_a_debugged_run_sees_an_edited_helper_and_keeps_the_traceback(tmp_path):
    code = """
        import debugged_helper
        @hopyard.protocol("p")
        def p(node):
            node.record(process=os.getpid())
            yield node.sleep(12 // debugged_helper.PARTS)
    """
    plugin, experiment = write(tmp_path / "p.py", code), SMALL | {"protocol": {"name": "p"}}
    for parts in (2, 3):
        files(debugged_helper=f"PARTS = {parts}")
        (trial,) = trials(hopyard.run(experiment, plugins=plugin, debug=True))
        assert (trial["slots"], trial["metrics"]["process"]["max"]) == (12 // parts, os.getpid())
    files(debugged_helper="PARTS = 0")
    with pytest.raises(hopyard.AbortedError, match="ZeroDivisionError") as raised:
        hopyard.run(experiment, plugins=plugin, debug=True)
    assert traceback.extract_tb(raised.tb)[-1].name == "p" and "debugged_helper" not in sys.modules


def test_pdb_stops_in_a_protocol_and_quitting_ends_the_run(tmp_path):
    code = f"""
        sys.modules["numpy"] = sys.modules["gymnasium"] = None
        @hopyard.protocol("p", timeout=0.1)
        def p(node):
            breakpoint()
            yield node.sleep()
        hopyard.run({SMALL}, set={{"protocol.name": "p", "trials": 100}}, debug=True)
    """
    write(tmp_path / "study.py", code)
    ran = script(input="p 40 + node.id\n!time.sleep(0.5)\nc\np 40 + node.id\nq\ny\n")
    assert "40\n" in ran.stdout and "41\n" in ran.stdout and ran.returncode


def test_a_slot_map_is_of_the_trial_that_ran(tmp_path):
    code = """
        @hopyard.protocol("p")
        def p(node):
            yield node.sleep(int(open("wait.txt").read()) + node.random.randrange(50))
            yield node.send(1) if node.id else node.listen(2)
    """
    files(wait_txt="1")
    experiment = SMALL | {"trials": 2, "protocol": {"name": "p"}}
    result = hopyard.run(experiment, plugins=write(tmp_path / "p.py", code))

    def marks(plot):
        """The sends and the listens. The legend has a square of each colour too."""
        paths = {line.split('fill="')[-1][:4]: line for line in plot.svg.splitlines()}
        return [paths[colour].count("M") - 1 for colour in ("#007", "#999")]

    assert len(set(hashes(result))) == 2 and result.slot_map().svg != result.slot_map(1).svg
    assert [marks(result.slot_map(**it)) for it in ({}, {"node": 0}, {"slots": range(1)})] == [
        [2, 1],
        [0, 1],
        [0, 0],
    ]
    with pytest.raises(hopyard.InputError, match="no trial 2"):
        result.slot_map(2)
    files(wait_txt="2")
    with pytest.raises(hopyard.InputError, match="does not come out as it did"):
        result.slot_map()

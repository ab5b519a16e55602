"""What protocols and jammers are told, and what comes of what they yield."""

import csv
import hashlib
import json
import math
import os
import statistics
import subprocess
import sys

import pytest
from support import EXAMPLES, SMALL, command, hashes, trials, write

import hopyard

GOSSIP, ECHO, EXPERIMENT = EXAMPLES / "gossip.py", EXAMPLES / "echo.py", EXAMPLES / "experiment.toml"


def version_of(path):
    return f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}"


@pytest.mark.parametrize("topology", ["clique", "grid"])
def test_decay_agrees_with_the_built_in_one(topology):
    network = {"nodes": 16, "channels": 1, "topology": topology}
    sweep = {"protocol.name": ["decay", "py-decay"]}
    experiment = {"backend": "model", "trials": 400, "network": network, "sweep": sweep}
    ours, theirs = hopyard.run(experiment, plugins=[EXAMPLES / "decay.py"]).document["points"]
    for measure in ["slots", "slots_to_inform_all", "energy_mean", "energy_max"]:
        a, b = ([trial[measure] for trial in point["trials"] if trial[measure]] for point in (ours, theirs))
        error = math.sqrt(statistics.variance(a) / len(a) + statistics.variance(b) / len(b))
        assert min(len(a), len(b)) > 390
        assert abs(statistics.mean(a) - statistics.mean(b)) <= 4 * error, measure


@pytest.mark.parametrize(("knows", "lag"), [("sensing", 0), ("history", 0), ("history", 3), ("nothing", 2)])
def test_one_trace_on_the_three_backends(knows, lag):
    @hopyard.jammer("mixed", knows=knows)
    def mixed(jammer):
        news = []
        while True:
            hops = sum(action.data[0] for past in news for action in past.actions if action.data)
            channels = [*(news[-1].busy if news else []), (hops + jammer.random.randrange(2)) % 4]
            news = yield jammer.jam(channels, slots=jammer.random.randint(1, 3))

    settings = {"network.nodes": 4, "network.feedback_lag": lag, "jammer.strategy": "mixed", "trials": 2}
    settings |= {"protocol.params.rounds": 60, "sweep.backend": ["model", "loopback", "daemons"]}
    result = hopyard.run(EXPERIMENT, plugins=[GOSSIP], set=settings)
    assert hashes(result) == hashes(result)[:2] * 3 and len(set(hashes(result))) == 2
    assert all(trial["jammer_energy"] > 60 for trial in trials(result))


def test_a_jammer_gives_the_trace_of_the_built_in_one_that_it_copies():
    @hopyard.jammer("py-pulse")
    def pulse(jammer):
        while True:
            yield jammer.jam(range(jammer.channels), slots=100)
            yield jammer.jam([], slots=100)

    settings = {"jammer.budget": 10_001, "trials": 3, "sweep.jammer.strategy": ["pulse", "py-pulse"]}
    built_in, copy = hopyard.run(SMALL, set=settings).document["points"]
    assert built_in["trials"] == copy["trials"] and copy["trials"][0]["jammer_energy"] == 10_001


@pytest.mark.parametrize("backend", ["model", "loopback", "daemons"])
def test_the_lag_is_paid_once_for_a_list(backend):
    @hopyard.protocol("probe", data_bytes=2)
    def probe(node):
        if node.id == 0:
            assert (yield [node.send(1, b"a"), node.sleep(1), node.send(1, bytearray(b"bc"))]) == [None] * 3
            assert node.slot == 3
            return
        assert (node.nodes, node.max_degree, node.channels, node.feedback_lag) == (3, 2, 4, 5)
        first, second, nothing, third = yield (node.probe(1), node.listen(1), node.sleep(0), node.probe(1))
        assert (first.kind, first.sender, first.data, first.slot) == ("message", 0, b"a\0", 0)
        assert (second.kind, second.sender, second.data, nothing) == ("silence", None, None, None)
        assert (third.data, node.informed, node.slot) == (b"bc", False, 3 + 5)
        if node.id == 1:
            yield node.send(3)
        else:
            heard = yield node.listen(3)
            assert (heard.kind, heard.sender, node.slot) == ("beacon", 1, 8 + 1 + 5)
        node.estimate_n = 7

    result = hopyard.run(SMALL, set={"backend": backend, "protocol.name": "probe", "network.feedback_lag": 5})
    assert list(result.nodes["halted_slot"]) == [3, 9, 14]
    assert list(result.nodes["estimate_n"])[1:] == [7, 7]


@pytest.mark.parametrize("knows", ["nothing", "sensing", "history"])
def test_a_jammer_learns_only_what_its_kind_may_know_and_only_after_the_lag(knows):
    @hopyard.protocol("steady", data_bytes=1)
    def steady(node):
        yield [node.send(node.id, b"x") if node.id < 2 else node.listen(0)] * 9

    @hopyard.jammer("curious", knows=knows)
    def curious(jammer):
        assert (yield jammer.jam([1], slots=2)) == []
        news = yield jammer.jam([1], slots=2)
        assert (jammer.slot, jammer.spent) == (4, 4)
        told = [(past.slot, past.busy, len(past.actions)) for past in news]
        expected = {
            "nothing": [],
            "sensing": [(0, [0], 0), (1, [0], 0)],
            "history": [(0, [0, 1], 3), (1, [0, 1], 3)],
        }
        assert told == expected[knows]
        if knows == "history":
            actions = [(it.node, it.channel, it.sent, it.kind, it.sender, it.data) for it in news[0].actions]
            assert actions[1:] == [(1, 1, True, "beacon", 1, b"x"), (2, 0, False, "message", 0, b"x")]
        yield jammer.jam([2, 3, 3])

    settings = {"protocol.name": "steady", "jammer.strategy": "curious", "network.feedback_lag": 2}
    assert trials(hopyard.run(SMALL, set=settings))[0]["jammer_energy"] == 6


def test_parameters_are_checked_recorded_and_swept():
    @hopyard.protocol("p")
    def p(node, slots: int, rate=2.0, label="a", extra=None):
        assert type(rate) is float and type(slots) is int and extra in (None, [1, 2])
        yield node.sleep(slots)

    def run(**params):
        return hopyard.run(SMALL, set={"protocol.name": "p", "protocol.params": params})

    assert run(slots=1e3).document["experiment"]["protocol"]["params"] == {
        "slots": 1000,
        "rate": 2,
        "label": "a",
    }
    swept = hopyard.run(SMALL, set={"protocol.name": "p", "sweep.protocol.params.slots": [4, 9]})
    assert list(swept.trials["slots"]) == list(swept.trials["protocol.params.slots"]) == [4, 9]
    run(slots=1, extra=[1, 2])
    for params, message in [
        ({}, "no default"),
        ({"slots": 1.5}, "a whole number"),
        ({"slots": 1, "rate": "fast"}, "a finite number"),
        ({"slots": 1, "rte": 1}, "did you mean `rate`"),
    ]:
        with pytest.raises(hopyard.InputError, match=message):
            run(**params)


def test_the_result_records_each_plugins_hash():
    settings = {"jammer.strategy": "echo", "sweep.protocol.name": ["decay", "gossip", "py-decay"]}
    result = hopyard.run(EXPERIMENT, plugins=[GOSSIP, ECHO, EXAMPLES / "decay.py"], set=settings, out="out")
    experiment = result.document["experiment"]
    assert experiment["jammer"]["version"] == version_of(ECHO)
    expected = {"gossip": version_of(GOSSIP), "py-decay": version_of(EXAMPLES / "decay.py")}
    assert dict(experiment["protocol"]["version"]) == expected
    assert command("report", "out").returncode == 0


def test_the_hash_is_that_of_the_code_that_ran_when_an_imported_file_is_edited(tmp_path, monkeypatch):
    code = "@hopyard.protocol('p')\ndef p(node): yield node.sleep({})"
    imported = version_of(write(tmp_path / "edited.py", code.format(1)))
    monkeypatch.syspath_prepend(tmp_path)
    __import__("edited")
    edited = version_of(write(tmp_path / "edited.py", code.format(2)))
    for plugins, slots, version in [([], 1, imported), (["edited.py"], 2, edited)]:
        result = hopyard.run(SMALL, set={"protocol.name": "p"}, plugins=plugins)
        assert trials(result)[0]["slots"] == slots
        assert result.document["experiment"]["protocol"]["version"] == version


def test_a_sweep_does_not_resume_with_other_code_or_other_values(tmp_path):
    code = f"""
        SLOTS, NAMES = int(sys.argv[1]), {{"a", "b", "c"}}
        class Plan:
            def slots(self):
                return SLOTS + len(NAMES)
        @hopyard.protocol("p")
        def p(node):
            yield node.sleep(Plan().slots())
        print(hopyard.run({SMALL}, set={{"protocol.name": "p"}}, out="out").document["points"][0]["trials"][0]["slots"])
    """

    def run(code, slots):
        script = write(tmp_path / "script.py", code)
        return subprocess.run([sys.executable, script, slots], capture_output=True, text=True, check=False)

    assert run(code, "4").stdout == run(f"\n# moved\n{code}".replace("#", "        #"), "4").stdout == "7\n"
    assert "protocol.version" in run(code, "5").stderr
    assert "protocol.version" in run(code.replace("SLOTS +", "SLOTS *"), "4").stderr


def test_a_sweep_runs_in_a_process_for_each_thread(tmp_path):
    @hopyard.protocol("meet", timeout=60)
    def meet(node):
        import time

        (tmp_path / f"{os.getpid()}.pid").touch()
        while len(list(tmp_path.glob("*.pid"))) < 3:
            time.sleep(0.01)
        yield node.sleep(1)

    assert len(hopyard.run(SMALL, set={"protocol.name": "meet", "trials": 9}, threads=3).trials) == 9
    assert len(list(tmp_path.glob("*.pid"))) == 3


def test_the_trace_file_is_the_same_from_a_worker_and_prints_do_not_spoil_the_result(tmp_path):
    noisy = write(tmp_path / "noisy.py", "import gossip\nprint('hello', end='')")
    (tmp_path / "gossip.py").write_bytes(GOSSIP.read_bytes())
    traces = []
    for backend in ["model", "loopback"]:
        ran = command(
            "run", EXPERIMENT, "--plugin", noisy, f"--set=backend={backend}", "--json", "--trace=t.csv"
        )
        assert trials(json.loads(ran.stdout)) and "hello" in ran.stderr
        traces.append([row[:6] + row[10:] for row in csv.reader((tmp_path / "t.csv").open())])
    assert traces[0] == traces[1] and len(traces[0]) > 500


def test_a_worker_has_closed_its_files_and_is_accounted_for_when_the_run_returns(tmp_path):
    code = """
        log = open("log", "w")
        @hopyard.protocol("busy")
        def busy(node):
            while time.process_time() < 1:
                pass
            log.write("x")
            yield node.sleep(1)
    """
    before = sum(os.times()[2:4])
    hopyard.run(SMALL, set={"protocol.name": "busy"}, plugins=write(tmp_path / "busy.py", code))
    assert (tmp_path / "log").read_text() == "xxx" and sum(os.times()[2:4]) - before >= 1

"""Plugins on emulated USRPs."""

import contextlib
import json
import os
import subprocess
import time
from pathlib import Path

import pytest
from support import EXAMPLES, HOPYARD, ROOT, trials, write

import hopyard

EXPERIMENT = EXAMPLES / "experiment.toml"
SETTINGS = {"network.nodes": 3, "network.channels": 2, "network.feedback_lag": 60, "lab.max_late_share": 1}
CODE = """
    @hopyard.protocol("bursts", data_bytes=1)
    def bursts(node, rounds=4):
        hops = 0
        for _ in range(rounds):
            channels = [node.random.randrange(node.channels) for _ in range(12)]
            if node.informed:
                yield [*(node.send(channel, bytes([hops])) for channel in channels), node.sleep(node.feedback_lag)]
            else:
                heard = yield [node.listen(channel) for channel in channels]
                hops = max((each.data[0] + 1 for each in heard if each.data), default=0)

    @hopyard.jammer("stalls")
    def stalls(jammer, note=""):
        yield jammer.jam([0, 1], slots=300)
        print(time.time(), file=open(note, "a"), flush=True)
        time.sleep(1000)
"""


@contextlib.contextmanager
def emulated(plugin, *options):
    arguments = [
        ROOT / "scripts" / "emulated-lab",
        "usrp",
        EXPERIMENT,
        "--serve",
        "--plugin",
        plugin,
        *options,
    ]
    arguments += [f"--set={key}={value}" for key, value in {**SETTINGS, "protocol.name": "bursts"}.items()]
    arguments += ["--daemon", "radio.sample_rate=2e6"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(arguments, env=os.environ | {"HOPYARD": HOPYARD}, **pipes) as script:
        yield json.loads(script.stdout.readline())


def sends(lab, radio):
    lines = Path(lab["directory"], f"{radio}.log").read_text().splitlines()
    return [event for event in map(json.loads, lines) if event["event"] == "tx"]


def test_the_models_trace_and_a_blocked_plugin_is_off_the_air_within_two_seconds(tmp_path):
    plugin = write(tmp_path / "lab.py", CODE)

    def run(settings, **where):
        return hopyard.run(
            EXPERIMENT, plugins=[plugin], set=SETTINGS | {"protocol.name": "bursts"} | settings, **where
        )

    ideal = trials(run({"jammer.budget": 8}))[0]
    assert ideal["outcome"] == "success" and ideal["audit"]["noise"]["noise"] > 0
    with emulated(plugin) as lab:
        note = tmp_path / "blocked"
        stalling = {"jammer.strategy": "stalls", "jammer.params.note": str(note), "jammer.budget": 1e6}
        with pytest.raises(hopyard.AbortedError, match="more than 1 s without yielding"):
            run(
                {"backend": "daemons", "protocol.params.rounds": 1e6, **stalling},
                coordinator=lab["coordinator"],
            )
        time.sleep(1)
        blocked = float(note.read_text().split()[0])
        for radio in ["jammer", "node-0"]:
            assert sends(lab, radio)[-1]["end"] < blocked + 2, radio

        # A late slot is the machine's doing and changes the trace, so such a run is tried again.
        runs = (
            run({"backend": "daemons", "jammer.budget": 8}, coordinator=lab["coordinator"]) for _ in range(5)
        )
        real = next(trial for each in runs if (trial := trials(each)[0])["late_slots"] == 0)
        for field in ["outcome", "trace_hash", "audit", "jammer_energy"]:
            assert real[field] == ideal[field], field


def test_a_daemon_without_a_permit_sends_nothing_for_a_plugin(tmp_path):
    with emulated(write(tmp_path / "lab.py", CODE), "--daemon", "node-0:transmit=") as lab:
        with pytest.raises(hopyard.Error, match="may not transmit"):
            settings = SETTINGS | {"backend": "daemons", "protocol.name": "bursts"}
            hopyard.run(EXPERIMENT, set=settings, coordinator=lab["coordinator"])
        assert sends(lab, "node-0") == []

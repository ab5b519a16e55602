"""`executor=`: a sweep on pools, and on a Dask cluster of this machine."""

import json
import logging
import multiprocessing
import os
import signal
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from support import EXAMPLES, SMALL, files, trials, until, write

import hopyard

SWEEP = SMALL | {"trials": 200, "protocol": {"name": "p"}, "sweep": {"network.nodes": [2, 3]}}
READER = """
    @hopyard.protocol("p")
    def p(node, seconds=0.0):
        time.sleep(seconds)
        node.record(draw=node.random.random(), variable=int(os.environ.get("STUDY", 0)))
        yield node.sleep(int(open("n.txt").read()))
"""


class Pool(ThreadPoolExecutor):
    """It loses each task for whose number `is_lost`."""

    def __init__(self, is_lost=lambda number: False):
        super().__init__(2)
        self.ranges, self.is_lost = [], is_lost

    def submit(self, function, *arguments):
        self.ranges.append(arguments[1])
        if not self.is_lost(len(self.ranges)):
            return super().submit(function, *arguments)
        future = Future()
        future.set_exception(ConnectionError("the worker has gone"))
        return future


@pytest.fixture
def plugin(tmp_path):
    files(n_txt="1")
    return write(tmp_path / "p.py", READER)


def test_the_files_are_those_of_a_local_run_and_small_trials_go_in_batches(plugin):
    hopyard.run(SWEEP, plugins=plugin, out="here")
    with Pool(lambda number: number == 2) as pool:
        hopyard.run(SWEEP, plugins=plugin, out="there", executor=pool)
    assert len(pool.ranges) < 40
    for name in ("result.json", "trials.csv", "nodes.csv", "report.html", "rerun/p.py"):
        assert Path("here", name).read_bytes() == Path("there", name).read_bytes()


def test_a_broken_executor_costs_only_what_it_had_not_run(plugin):
    with (
        Pool(lambda number: number > 3) as pool,
        pytest.raises(hopyard.Error, match="worker has gone") as raised,
    ):
        hopyard.run(SWEEP, plugins=plugin, out="out", executor=pool)
    assert len(trials(raised.value.result)) == 3
    with Pool() as pool:
        resumed = hopyard.run(SWEEP, plugins=plugin, out="out", executor=pool)
        assert pool.ranges[0] == "3..4" and resumed.document == hopyard.run(SWEEP, plugins=plugin).document
        files(n_txt="2")
        with pytest.raises(hopyard.InputError, match="n.txt"):
            hopyard.run(SWEEP, set={"trials": 201}, plugins=plugin, out="out", executor=pool)


def test_processes_run_the_scripts_values_and_are_refused_another_environment(plugin, monkeypatch):
    slots = [1]

    @hopyard.protocol("own")
    def own(node):
        slots.append(1)
        yield node.sleep(sum(slots))

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for slots[0] in (1, 5):
            result = hopyard.run(SMALL, set={"protocol.name": "own", "trials": 9}, executor=pool)
            assert {trial["slots"] for trial in trials(result)} == {slots[0] + 3}
        with pytest.raises(hopyard.AbortedError, match="ZeroDivisionError"):
            slots[0] = 0
            hopyard.protocol("own")(lambda node: (yield 1 / slots[0]))
            hopyard.run(SMALL, set={"protocol.name": "own"}, executor=pool)
        monkeypatch.setenv("STUDY", "1")
        with pytest.raises(hopyard.InputError, match="environment variable `STUDY`") as raised:
            hopyard.run(SWEEP, plugins=plugin, executor=pool)
        assert raised.value.result is None


def test_a_dask_cluster_finishes_a_sweep_though_a_worker_is_killed(plugin):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    slow = {"trials": 100, "protocol.params.seconds": 0.005}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        journal, workers, saved = Path("out/journal.jsonl"), list(client.run(os.getpid).values()), []

        def kill():
            saved.append(until(lambda: journal.exists() and journal.read_text().count('"trial"') // 4 * 4))
            os.kill(workers[0], signal.SIGKILL)

        killer = threading.Thread(target=kill)
        killer.start()
        result = hopyard.run(SWEEP, set=slow, plugins=plugin, out="out", executor=client.get_executor())
        killer.join()
        assert saved[0] < 200 and workers[0] not in client.run(os.getpid).values()
        assert result.document == hopyard.run(SWEEP, set=slow, plugins=plugin, threads=4).document
        assert sum("trial" in json.loads(line) for line in journal.open()) == 200

        gossip = {"experiment": EXAMPLES / "experiment.toml", "plugins": EXAMPLES / "gossip.py"}
        assert (
            hopyard.run(**gossip, executor=client.get_executor()).document == hopyard.run(**gossip).document
        )

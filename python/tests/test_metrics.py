"""`node.record`, from the protocol to the tables, the plots and the ratios."""

import csv
import json
from pathlib import Path

import numpy
import pytest
from support import SMALL, Lab, command, trials, write

import hopyard

PLUGIN = """
    def counting(factor):
        def protocol(node):
            for tries in range(1, node.random.randrange(3, 9)):
                node.record(tries=factor * tries)
                yield node.send(0) if node.id == 0 else node.listen(0)
            if node.id:
                node.record(level=-1.5, got_it=node.informed)
        return protocol

    hopyard.protocol("once")(counting(1))
    hopyard.protocol("twice")(counting(2))
"""
ONCE = SMALL | {"trials": 4, "protocol": {"name": "once"}}


@pytest.fixture
def plugin(tmp_path):
    return write(tmp_path / "counting.py", PLUGIN)


def test_metrics_become_columns_intervals_plots_and_ratios(plugin):
    sweep = {"protocol.name": ["once", "twice", "decay"], "network.nodes": [2, 3]}
    result = hopyard.run(ONCE, set={"sweep": sweep}, plugins=plugin, out="out")
    nodes = result.nodes[result.nodes["protocol.name"] == "once"]
    assert (nodes["tries"] == nodes["energy"]).all()
    assert list(nodes["level"].isna()) == list(nodes["node"] == 0)
    once = result.trials[result.trials["protocol.name"] == "once"]
    for end in ("mean", "max", "min"):
        assert list(once[f"tries_{end}"]) == list(once[f"energy_{end}"])
    assert set(once["level_mean"]) == {-1.5} and set(once["got_it_min"]) == {1}
    assert result.trials[result.trials["protocol.name"] == "decay"]["tries_mean"].isna().all()

    wanted = {"protocol.name": "once", "network.nodes": 3}
    summary = next(it["summary"] for it in result.document["points"] if it["settings"] == wanted)
    assert summary["metrics"]["tries"] == {
        "mean": summary["energy_mean"],
        "max": summary["energy_max"],
        "nodes": 3,
    }
    assert {"tries_mean-vs-nodes", "level_max-vs-nodes", "tries_mean-ratio-vs-nodes"} <= result.plots.keys()
    assert "−1.5" in result.plots["level_mean-vs-nodes"].svg and "-1.50" in str(result)
    ratios = [
        row
        for row in csv.DictReader(Path("out/ratios.csv").read_text().splitlines())
        if row["of"] == "tries_mean"
    ]
    assert [(row["protocol.name"], round(float(row["ratio"]), 9)) for row in ratios] == [("twice", 2)] * 2
    assert "tries_per_node" in hopyard.run(ONCE, plugins=plugin).plots


def test_metrics_are_the_same_wherever_they_come_from(plugin, tmp_path):
    def recorded(result):
        return [(it["metrics"], [node.get("metrics") for node in it["nodes"]]) for it in trials(result)]

    experiment = ONCE | {"faults": {"crashes": [[2, 1]]}}
    whole = hopyard.run(experiment, plugins=plugin, out="whole")
    assert {nodes[2]["tries"] for _, nodes in recorded(whole)} == {1}
    for backend in ("loopback", "daemons"):
        assert recorded(hopyard.run(experiment, set={"backend": backend}, plugins=plugin)) == recorded(whole)

    hopyard.run(experiment, set={"trials": 2}, plugins=plugin, out="grown")
    assert hopyard.run(experiment, plugins=plugin, out="grown").document == whole.document
    Path("e.json").write_text(json.dumps(experiment))
    for shard in "12":
        command("run", "e.json", "--plugin", plugin, f"--shard={shard}/2", f"--out={shard}")
    assert json.loads(command("merge", "1", "2", "--json").stdout) == whole.document

    with Lab(tmp_path, [plugin.name]) as lab:
        job = hopyard.submit(experiment, coordinator=lab.url)
        assert job.result().document["points"] == whole.document["points"]
        for rows in ("trials", "nodes"):
            exported = command("export", job.id, "--coordinator", lab.url, "--rows", rows).stdout
            assert exported == Path(f"whole/{rows}.csv").read_text()


def test_numbers_of_every_kind_are_taken_and_the_rest_is_refused():
    good = {"a": numpy.float32(0.5), "b": numpy.int64(-3), "c": numpy.True_, "größe": 2**60}
    bad = [
        ({"energy": 1}, "`energy`: that name is taken"),
        ({"a b": 1}, "letters, digits"),
        ({"a": float("nan")}, "finite"),
        ({"a": 2**60 + 1}, "exactly"),
        ({"a": "3"}, "cannot be '3'"),
        ({"a": None}, "cannot be None"),
        ({"a": numpy.ones(1)}, "allowed: a number"),
        ({f"m{it}": 1 for it in range(33)}, "one too many"),
    ]

    @hopyard.protocol("records")
    def records(node, case=-1):
        node.record(**(good if case < 0 else bad[int(case)][0]))
        yield node.sleep()

    with pytest.raises(hopyard.AbortedError) as raised:
        hopyard.run(
            SMALL, set={"protocol.name": "records", "sweep.protocol.params.case": range(-1, len(bad))}
        )
    first, *others = trials(raised.value.result)
    assert first["nodes"][0]["metrics"] == {"a": 0.5, "b": -3, "c": 1, "größe": 2**60}
    for trial, (_, cause) in zip(others, bad, strict=True):
        assert cause in trial["reason"] and "node.record" in trial["reason"]


def test_names_that_differ_in_every_trial_end_the_run():
    @hopyard.protocol("endless")
    def endless(node):
        node.record(**{f"m{node.random.getrandbits(40)}": 1})
        yield node.sleep()

    with pytest.raises(hopyard.Error, match="more than 256 metrics"):
        hopyard.run(SMALL, set={"protocol.name": "endless", "trials": 100})


def test_a_protocol_that_returns_a_value_is_told_about_record(capsys):
    @hopyard.protocol("returns")
    def returns(node):
        yield node.sleep()
        return 3

    hopyard.run(SMALL, set={"protocol.name": "returns"})
    assert capsys.readouterr().err.count("node.record(") == 1

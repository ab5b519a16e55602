"""A coordinator and daemons that load plugins from their own configs."""

import os
import shutil

import pytest
from support import EXAMPLES, SMALL, Lab, command, files, hashes, study, trials, until, write

import hopyard

GOSSIP = {**SMALL, "network": {"nodes": 2, "channels": 4}, "protocol": {"name": "gossip"}}


@pytest.fixture
def lab(tmp_path):
    shutil.copy(EXAMPLES / "gossip.py", tmp_path)
    write(
        tmp_path / "stuck.py",
        "@hopyard.protocol('stuck', timeout=0.5)\ndef f(node):\n time.sleep(999)\n yield",
    )
    with Lab(tmp_path, ["gossip.py", "stuck.py"]) as lab:
        yield lab


def test_submit_watch_cancel_and_run(lab):
    job = hopyard.submit(SMALL, set={"trials": 3}, coordinator=lab.url)
    assert list(job.watch())[-1]["state"] == job.status()["state"] == "done"
    assert job.result().document == hopyard.run(SMALL, set={"trials": 3}).document
    assert hashes(hopyard.run(SMALL, coordinator=lab.url, out="out")) == hashes(job.result())[:1]

    endless = hopyard.submit(
        GOSSIP, set={"protocol.params.rounds": 1e12, "max_slots": 1e12}, coordinator=lab.url
    )
    until(lambda: endless.status()["state"] == "running")
    assert (
        endless.cancel()["state"]
        == list(hopyard.Job(endless.id, lab.url).watch())[-1]["state"]
        == "cancelled"
    )
    with pytest.raises(hopyard.Error, match="cancelled"):
        endless.result()
    with pytest.raises(hopyard.InputError, match="99"):
        hopyard.Job(99, lab.url).status()


def test_a_script_with_no_terminal_is_told_why_its_experiment_waits(lab, capsys):
    job = hopyard.submit(SMALL, start="4s", coordinator=lab.url)
    job.result(progress=False)
    assert capsys.readouterr().err.count("it starts at") == 1


def test_the_service_runs_what_it_loaded_and_carries_on_after_a_plugin_blocks(lab, tmp_path):
    lab.add_daemon("a", "node", ["gossip.py", "stuck.py"])
    lab.add_daemon("b", "node", ["gossip.py", "stuck.py"])
    (tmp_path / "gossip.py").write_text("edited since")
    here = hopyard.run(GOSSIP, plugins=[EXAMPLES / "gossip.py"])
    for backend in ["model", "loopback", "daemons"]:
        with pytest.raises(hopyard.AbortedError, match=r"time\.sleep\(999\)"):
            hopyard.run(GOSSIP, set={"backend": backend, "protocol.name": "stuck"}, coordinator=lab.url)
        there = hopyard.run(GOSSIP, set={"backend": backend}, coordinator=lab.url)
        assert hashes(there) == hashes(here)
        assert there.document["experiment"]["protocol"] == here.document["experiment"]["protocol"]
    assert [daemon["state"] for daemon in lab.daemons()] == ["ready"] * 2


def test_a_coordinator_simulates_a_plugin_at_low_priority(tmp_path):
    write(
        tmp_path / "nice.py", "@hopyard.protocol('nice')\ndef f(node):\n yield node.sleep(os.nice(0) + 100)"
    )
    with Lab(tmp_path, ["nice.py"]) as lab:
        result = hopyard.run(SMALL, set={"protocol.name": "nice"}, coordinator=lab.url)
    assert trials(result)[0]["slots"] - 100 == min(os.nice(0) + 5, 19)


def test_code_does_not_travel_and_other_code_is_refused(lab, tmp_path):
    other = tmp_path / "other.py"
    other.write_text((EXAMPLES / "gossip.py").read_text() + "# changed\n")
    with pytest.raises(hopyard.InputError, match="`gossip` has version"):
        hopyard.run(GOSSIP, plugins=[other], coordinator=lab.url)
    with pytest.raises(hopyard.InputError, match="py-decay"):
        hopyard.run(
            GOSSIP, set={"protocol.name": "py-decay"}, plugins=[EXAMPLES / "decay.py"], coordinator=lab.url
        )

    lab.add_daemon("same", "node", ["gossip.py"])
    lab.add_daemon("differs", "node", ["other.py"])
    with pytest.raises(hopyard.Error, match="`differs`.*`gossip` has version") as raised:
        hopyard.run(GOSSIP, set={"backend": "daemons"}, coordinator=lab.url)
    assert not raised.value.result or not trials(raised.value.result)


def test_a_stored_result_opens_after_its_plugin_is_edited_or_removed(tmp_path):
    plugin = tmp_path / "own.py"
    plugin.write_text((EXAMPLES / "gossip.py").read_text())
    with Lab(tmp_path, ["own.py"]) as lab:
        job = hopyard.submit(GOSSIP, coordinator=lab.url)
        document = job.result().document
        table = command("export", str(job.id), "--coordinator", lab.url).stdout
    version = document["experiment"]["protocol"]["version"]
    assert document["points"][0]["trials"][0]["trace_hash"] in table

    plugin.write_text(plugin.read_text() + "# a comment\n")
    for plugins in [["own.py"], []]:
        with Lab(tmp_path, plugins) as lab:
            assert hopyard.Job(job.id, lab.url).result().document == document
            export = ["export", str(job.id), "--coordinator", lab.url]
            assert command(*export).stdout == table
            refusal = command(*export, "--rows", "actions").stderr
            assert "cannot play trial 0 again" in refusal and version[:16] in refusal


READ = "int(open(os.path.dirname(__file__) + '/turns.txt').read())"
USES = {
    "helper": ("import helper", "helper.TURNS", "module `helper`"),
    "data": (f"TURNS = {READ}", "TURNS", "file `<plugin>/turns.txt`"),
    "data in a trial": ("", READ, "file `<plugin>/turns.txt`"),
}
OWN = SMALL | {"network": {"nodes": 2, "channels": 4}, "protocol": {"name": "p"}}


def put(directory, use, turns):
    """A copy of one plugin, with helpers that give it these `turns`."""
    sources = {"own": study(*USES[use][:2]), "helper": f"TURNS = {turns}", "turns_txt": f"{turns}"}
    files(**{f"{directory}__{name}": text for name, text in sources.items()})
    return f"{directory}/own.py"


@pytest.mark.parametrize("use", USES)
def test_a_coordinator_with_other_helpers_is_refused_by_name(use, tmp_path):
    with Lab(tmp_path, [put("lab", use, 10)]) as lab:
        with pytest.raises(hopyard.InputError, match=f"coordinator .* version of the {USES[use][2]}"):
            hopyard.run(OWN, plugins=put("mine", use, 25), coordinator=lab.url)
        result = hopyard.run(OWN, plugins=put("mine", use, 10), coordinator=lab.url)
    assert result.document == hopyard.run(OWN, plugins="mine/own.py").document


def test_a_saved_sweep_is_held_to_data_that_only_the_coordinator_has(tmp_path):
    def run(turns, count):
        with Lab(tmp_path, [put("lab", "data in a trial", turns)]) as lab:
            return hopyard.run(OWN | {"trials": count}, plugins="mine/own.py", coordinator=lab.url, out="out")

    put("mine", "data in a trial", 0)
    os.remove("mine/turns.txt")
    run(10, 1)
    with pytest.raises(hopyard.InputError, match="coordinator's file `<plugin>/turns.txt`"):
        run(25, 2)
    assert [trial["slots"] for trial in trials(run(10, 2))] == [10, 10]


def test_a_daemon_with_another_helper_is_refused_by_name(tmp_path):
    with Lab(tmp_path, [put("lab", "helper", 10)]) as lab:
        lab.add_daemon("same", "node", [put("a", "helper", 10)])
        lab.add_daemon("differs", "node", [put("b", "helper", "5 + 5")])
        with pytest.raises(hopyard.Error, match="`differs`.*another version of the module `helper`"):
            hopyard.run(OWN, set={"backend": "daemons"}, coordinator=lab.url)


@pytest.mark.parametrize("use", ["helper", "data in a trial"])
def test_after_a_restart_an_experiment_waits_for_its_own_helpers_alone(use, tmp_path):
    other = study("import aid", "aid.TURNS").replace('"p"', '"q"')
    files(lab__other=other, lab__aid="TURNS = 1")
    plugins = ["lab/other.py", put("lab", use, 10)]
    with Lab(tmp_path, plugins) as lab:
        job = hopyard.submit(OWN, set={"sweep.backend": ["model", "daemons"]}, coordinator=lab.url)
        until(lambda: job.status()["trials_done"] == 1)
    put("lab", use, 25)
    with Lab(tmp_path, plugins) as lab:
        assert f"another version of the {USES[use][2]}" in hopyard.Job(job.id, lab.url).status()["reason"]
    files(lab__aid="TURNS = 2")
    put("lab", use, 10)
    with Lab(tmp_path, plugins) as lab:
        for name in "ab":
            lab.add_daemon(name, "node", plugins[1:])
        job = hopyard.Job(job.id, lab.url)
        assert "waits until" not in (job.status()["reason"] or "")
        assert [trial["slots"] for trial in trials(job.result())] == [10, 10]

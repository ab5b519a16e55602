"""`hopyard attack` and `hopyard.attack`, on Python protocols."""

import json
from pathlib import Path

import pytest
from support import command, trials

import hopyard

WEAK = Path(__file__).parent / "data" / "weak.py"


def experiment(protocol, budget):
    network = {"nodes": 4, "channels": 8}
    return {
        "backend": "model",
        "network": network,
        "protocol": {"name": protocol},
        "jammer": {"budget": budget},
    }


@pytest.mark.parametrize(
    ("protocol", "goal", "budget"),
    [("timetable", "failure", 30), ("slow-hop", "failure", 240), ("nervous", "energy", 20)],
)
def test_a_short_search_does_what_the_written_jammer_does(protocol, goal, budget):
    def harm(experiment, **settings):
        ran = trials(hopyard.run(experiment, set={"trials": 10, "seed": 500, **settings}, plugins=[WEAK]))
        return sum(it["outcome"] != "success" if goal == "failure" else it["energy_max"] for it in ran)

    worst = hopyard.attack(experiment(protocol, 2 * budget), goal=goal, plugins=[WEAK], trials=500)
    written = harm(experiment(protocol, budget), **{"jammer.strategy": f"against-{protocol}"})
    assert harm(worst.experiment) >= 0.8 * written > 0


def test_a_scripts_protocol_is_attacked_and_the_winner_runs_as_a_file(tmp_path):
    meeting = 77

    @hopyard.protocol("one-meeting")
    def one_meeting(node):
        yield node.sleep(meeting)
        yield node.send(5) if node.id == 0 else node.listen(5)

    worst = hopyard.attack(experiment("one-meeting", 2), knows="nothing", trials=600, threads=1)
    assert (worst.harm, worst.description) == (1, "It jams channel 5 in slot 77.")
    assert worst.description in repr(worst) and "<svg" in worst._repr_html_()
    worst.save(tmp_path / "worst.toml")
    assert {trial["outcome"] for trial in trials(hopyard.run(tmp_path / "worst.toml"))} == {"uninformed"}


def test_the_command_takes_a_plugin(tmp_path):
    file = tmp_path / "timetable.json"
    file.write_text(json.dumps(experiment("timetable", 60)))
    ran = command("attack", file, "--plugin", WEAK, "--out", tmp_path / "out", "--trials", 500, "--json")
    assert json.loads(ran.stdout)["worst"]["harm"] == 1, ran.stderr


@pytest.mark.parametrize(
    ("options", "cause"), [({"goal": "enrgy"}, "energy"), ({"set": {"jammer.budget": 0}}, "budget")]
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    with pytest.raises(hopyard.InputError, match=cause):
        hopyard.attack(experiment("decay", 10), **options)

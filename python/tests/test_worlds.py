"""Links, reach, interference and faults."""

import copy
import pickle
from pathlib import Path

import gymnasium
import numpy
import pytest
from support import SMALL, hashes, trials

import hopyard

LINKS = "src,dst,pdr\n0,1,0.9\n1,0,0.8\n1,2,0.7\n2,1,1\n"
NOISE = "-99\n-60\n-98\n-97\n-99\n"
MEASURED = {
    "backend": "model",
    "network": {"link_file": Path("data/links.csv"), "channels": 2},
    "interference": {"trace_file": "data/noise.txt"},
}


@pytest.fixture(autouse=True)
def data(fresh_start):
    Path("data").mkdir()
    Path("data/links.csv").write_text(LINKS)
    Path("data/noise.txt").write_text(NOISE)


def make(experiment, **options):
    return gymnasium.make("hopyard/Jammer-v0", experiment=experiment, **options)


def play(env, action, seed=1):
    """The last step of an episode, and the sum of its observations."""
    total, _ = env.reset(seed=seed)
    while True:
        observation, _, terminated, truncated, info = env.step(action)
        total = total + observation
        if terminated or truncated:
            return terminated, info["trial"], total


def test_a_path_starts_from_the_file_or_else_from_the_working_directory():
    Path("data/e.toml").write_text(
        "backend = 'model'\nnetwork = { link_file = 'links.csv', channels = 2 }\n"
        "interference.trace_file = 'noise.txt'"
    )
    from_dict = hopyard.run(MEASURED)
    assert from_dict.trials["network.link_file"].tolist() == ["data/links.csv"]
    assert hashes(hopyard.run(Path("data/e.toml"))) == hashes(from_dict)
    assert trials(from_dict)[0]["audit"]["noise"]["noise"] > 0

    Path("other.csv").write_text("src,dst,pdr\n0,1,1\n1,0,1\n")
    other = hopyard.run("data/e.toml", set={"network.link_file": Path("other.csv")})
    assert len(other.nodes) == 2
    swept = hopyard.run("data/e.toml", set={"sweep.network.link_file": [Path("other.csv"), "data/links.csv"]})
    assert hashes(swept) == hashes(other) + hashes(from_dict)
    with pytest.raises(hopyard.InputError, match=r"absent\.csv"):
        hopyard.run(MEASURED, set={"network.link_file": "absent.csv"})


def test_the_tables_say_how_nodes_ended_and_where_they_were():
    network = {"nodes": 4, "channels": 2, "topology": "geometric", "range": 0.9}
    faults = {"crashes": numpy.array([[1, 5]]), "late_starts": [(2, 30)], "battery": 50}
    result = hopyard.run({"backend": "model", "network": network, "faults": faults})
    assert result.nodes["ended"].tolist() == ["battery", "crashed", "battery", "battery"]
    assert result.nodes["start_slot"].tolist() == [0, 0, 30, 0]
    assert result.nodes["failed_slot"][1] == 5
    places = [node["position"] for node in trials(result)[0]["nodes"]]
    assert result.nodes[["x", "y"]].to_numpy().tolist() == places
    assert result.trials[["crashed_nodes", "empty_batteries"]].to_numpy().tolist() == [[1, 3]]
    assert "battery empty" in result.plots["graph"].svg


@pytest.mark.parametrize("backend", ["model", "loopback", "daemons"])
def test_a_late_node_counts_its_own_slots(backend):
    @hopyard.protocol("counter")
    def counter(node):
        assert node.slot == 0
        while node.slot < 10:
            before = node.slot
            heard = yield node.listen(0)
            assert heard.slot == before
        node.estimate_n = node.slot

    faults = {"late_starts": [[1, 100]], "crashes": [[2, 4]]}
    result = hopyard.run(SMALL | {"backend": backend, "protocol": {"name": "counter"}, "faults": faults})
    ends = [
        (it["ended"], it["halted_slot"], it["listened"], it["estimate_n"])
        for it in trials(result)[0]["nodes"]
    ]
    assert ends == [("halted", 10, 10, 10), ("halted", 110, 10, 10), ("crashed", None, 4, None)]


def test_a_protocol_meets_each_points_own_links():
    @hopyard.protocol("once")
    def once(node):
        yield node.send(0) if node.informed else node.listen(0)

    Path("cut.csv").write_text("src,dst,pdr\n0,1,0\n1,0,1\n")
    Path("whole.csv").write_text("src,dst,pdr\n0,1,1\n")
    experiment = {"backend": "model", "trials": 2, "network": {"channels": 1}, "protocol": {"name": "once"}}
    result = hopyard.run(experiment | {"sweep": {"network.link_file": ["cut.csv", "whole.csv"]}}, threads=1)
    assert result.trials["outcome"].tolist() == ["uninformed"] * 2 + ["success"] * 2


@pytest.mark.parametrize("backend", ["model", "daemons"])
@pytest.mark.parametrize(("reach", "known"), [(None, [0, 1, 2]), ([2, 1], [1, 2])])
def test_a_jammer_knows_its_reach(backend, reach, known):
    @hopyard.jammer("reaching")
    def reaching(jammer):
        yield jammer.jam(jammer.reach, 5)

    jammer = {"strategy": "reaching", "reach": reach}
    result = hopyard.run(SMALL | {"backend": backend, "jammer": jammer, "max_slots": 50})
    assert trials(result)[0]["jammer_energy"] == 5 * len(known)


def test_an_episode_is_the_trial_that_run_plays_in_that_world():
    world = {
        "jammer": {"strategy": "blanket", "budget": 200, "reach": [1]},
        "faults": {"crashes": [[2, 300]], "start_spread": 20},
    }
    terminated, trial, _ = play(make(MEASURED | world, slots_per_step=50), [1, 1])
    assert terminated
    assert trial == trials(hopyard.run(MEASURED | world))[0]


def test_the_agent_senses_only_its_reach():
    def sensed(reach):
        experiment = SMALL | {"jammer": {"reach": reach}, "faults": {"crashes": [[2, 0]]}, "max_slots": 500}
        return play(make(experiment, knows="sensing", slots_per_step=50), [0] * 4)[2][:4].sum()

    assert sensed([2]) == 0 < sensed([1]) < sensed([0, 1])


@pytest.mark.parametrize(
    ("faults", "ended"), [({"battery": 5}, "battery"), ({"crashes": [[0, 0], [1, 0], [2, 0]]}, "crashed")]
)
def test_an_episode_terminates_when_all_nodes_have_ended(faults, ended):
    terminated, trial, _ = play(make(SMALL | {"faults": faults}), [0] * 4)
    assert terminated
    assert [node["ended"] for node in trial["nodes"]] == [ended] * 3


def test_a_copy_needs_no_data_file():
    env = make(MEASURED, slots_per_step=20).unwrapped
    env.reset(seed=3)
    env.step([1, 0])
    for path in Path("data").iterdir():
        path.unlink()
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = [env.step([0, 0])[0].tolist() for _ in range(5)]
    for other in copies:
        assert [other.step([0, 0])[0].tolist() for _ in range(5)] == expected
    assert "files" not in env.settings

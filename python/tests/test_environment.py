"""`hopyard/Jammer-v0`."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy
import pytest
from gymnasium.utils.env_checker import check_env
from support import SMALL, trials

import hopyard

EXPERIMENT = {**SMALL, "jammer": {"strategy": "pulse", "budget": 1001, "on": 10, "off": 30}}
NONE, ALL = numpy.zeros(4, numpy.int8), numpy.ones(4, numpy.int8)


def make(**options):
    return gymnasium.make("hopyard/Jammer-v0", **{"experiment": EXPERIMENT} | options)


@pytest.mark.parametrize("imports", ["hopyard, gymnasium", "gymnasium, hopyard"])
def test_it_is_registered_in_either_order(imports):
    code = f"import {imports}; gymnasium.make('hopyard/Jammer-v0', experiment={SMALL}).reset()"
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backend", ["model", "loopback"])
@pytest.mark.parametrize("knows", ["nothing", "sensing", "history"])
def test_it_passes_the_checker(backend, knows):
    env = make(set={"backend": backend}, knows=knows, slots_per_step=3)
    assert env.action_space == gymnasium.spaces.MultiBinary(4)
    check_env(env.unwrapped)


@pytest.mark.parametrize(("backend", "slots"), [("model", 1), ("model", 10), ("loopback", 5)])
def test_an_agent_that_pulses_gets_the_trial_of_the_built_in_jammer(backend, slots):
    env = make(set={"backend": backend}, slots_per_step=slots)
    (_, info), total, terminated = env.reset(seed=7), 0, False
    while not terminated:
        observation, reward, terminated, truncated, info = env.step(ALL if info["slot"] % 40 < 10 else NONE)
        assert observation in env.observation_space and not truncated
        total += reward
    expected = trials(hopyard.run(EXPERIMENT, set={"seed": 7, "backend": backend}))[0]
    assert info["trial"] == expected and info["budget_left"] == 0
    assert total == sum(node["energy"] for node in expected["nodes"])
    with pytest.raises(RuntimeError, match="reset"):
        env.step(NONE)


@pytest.mark.parametrize("backend", ["model", "loopback"])
def test_it_sees_only_what_its_kind_may_know_and_only_after_the_lag(backend):
    @hopyard.protocol("steady")
    def steady(node):
        yield [node.send(node.id) if node.id < 2 else node.listen(0)] * 9

    settings = {"backend": backend, "protocol.name": "steady", "network.feedback_lag": 2, "max_slots": 4}
    seen = {}
    for knows in ["nothing", "sensing", "history"]:
        env = make(set=settings, knows=knows)
        observations = [env.reset(seed=1)[0], *(env.step([0, 1, 0, 0])[0] for _ in range(3))]
        assert not any(observation[:-2].any() for observation in observations[:3])
        assert list(observations[3][-2:]) == [numpy.float32(998 / 1001), 2]
        rows = zip(env.unwrapped.rows, observations[3][:-2].reshape(-1, 4).tolist(), strict=True)
        seen[knows] = {name: row for name, row in rows if any(row)}
        assert env.step(NONE)[1:4] == (3, False, True)
    assert seen["nothing"] == {} and seen["sensing"] == {"busy": [1, 0, 0, 0]}
    assert seen["history"] == {
        "sent_message": [1, 0, 0, 0],
        "sent_beacon": [0, 1, 0, 0],
        "heard_message": [1, 0, 0, 0],
    }


def test_what_is_wrong_is_refused():
    for options, cause in [
        ({"set": {"backend": "daemons"}}, "cannot run on daemons"),
        ({"set": {"sweep.seed": [1, 2]}}, "cannot run a sweep"),
        ({"slots_per_step": 0}, "slots_per_step"),
        ({"knows": "all"}, "allowed: nothing"),
    ]:
        with pytest.raises(hopyard.InputError, match=cause):
            make(**options)
    env = make().unwrapped
    env.reset()
    for action in [[1, 0], [0.5, 0, 0, 0], [256, 0, 0, 0], 2 * ALL, numpy.ones((2, 2), numpy.int8)]:
        with pytest.raises(ValueError, match="a 0 or a 1 for each of the 4 channels"):
            env.step(action)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_vector_of_them_gathers_trials_that_end_in_different_ways(mode):
    experiment = SMALL | {"protocol": {"name": "decay"}, "jammer": {"budget": 1e6}}
    many = gymnasium.make_vec("hopyard/Jammer-v0", 2, mode, experiment=experiment, slots_per_step=10**6)
    many.reset(seed=[1, 2**63])
    info = many.step(numpy.stack([NONE, ALL]))[4]["trial"]
    many.close()
    assert list(info["outcome"]) == ["success", "uninformed"] and list(info["seed"]) == [1, 2**63]
    assert info["slots_to_inform_all"][0] > 0 and info["slots_to_inform_all"][1] is None


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_with_the_same_episode_by_itself(duplicate):
    env = duplicate(make(set={"network.channels": 11}, slots_per_step=7))
    env.reset(seed=3)
    actions = numpy.random.default_rng(1).integers(2, size=(12, 11))
    for action in actions[:6]:
        env.step(action)

    def rest(env):
        steps = [env.step(action) for action in actions[6:]]
        return (
            [(list(step[0]), *step[1:]) for step in steps],
            list(env.reset()[0]),
            list(env.step(actions[0])[0]),
        )

    assert rest(duplicate(env)) == rest(env)

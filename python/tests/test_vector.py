"""Many environments, stepped in Rust."""

import copy

import gymnasium
import numpy
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from support import EXAMPLES, SMALL

import hopyard

COUNT = 5
# Episodes are short, and end at different steps and in different ways.
FAULTS = {"crash_share": 0.5, "crash_before": 30, "start_spread": 5}
EXPERIMENT = SMALL | {"max_slots": 25, "protocol": {"name": "decay"}, "faults": FAULTS}
IN_PYTHON = {
    "plugins": [EXAMPLES / "gossip.py", EXAMPLES / "echo.py"],
    "set": {"protocol.name": "gossip", "jammer.strategy": "echo"},
}
KINDS = [
    ("Node", {}),
    ("Node", {"node": 0, "set": {"backend": "loopback", "network.feedback_lag": 2}}),
    ("Node", {"reward": lambda counts: counts.heard_silence - counts.slots, "max_episode_steps": 15}),
    ("Node", IN_PYTHON),
    ("Jammer", {"slots_per_step": 4, "set": {"max_slots": 45}}),
    ("Jammer", {"knows": "sensing", "reward": lambda counts: -counts.energy}),
    ("Jammer", IN_PYTHON),
]


def native(kind, **options):
    envs = gymnasium.make_vec(f"hopyard/{kind}-v0", COUNT, experiment=EXPERIMENT, **options)
    assert not isinstance(envs, SyncVectorEnv)
    return envs


def plain(value):
    """With the types of arrays, which `==` does not look at."""
    if isinstance(value, numpy.ndarray):
        return value.dtype, plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(it) for key, it in value.items()}
    return [plain(it) for it in value] if isinstance(value, list | tuple) else value


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("kind", "options"), KINDS)
def test_they_give_what_sync_mode_gives(kind, options, mode):
    ours = native(kind, autoreset_mode=mode, **options)
    sync = gymnasium.make_vec(
        f"hopyard/{kind}-v0", COUNT, "sync", {"autoreset_mode": mode}, experiment=EXPERIMENT, **options
    )
    for name in [
        "observation_space",
        "action_space",
        "single_observation_space",
        "single_action_space",
        "metadata",
    ]:
        assert getattr(ours, name) == getattr(sync, name)
    ours.action_space.seed(1)
    ended = 0
    for seed in [7, None, [2**63, None, 5, 5, 0]]:
        assert plain(ours.reset(seed=seed)) == plain(sync.reset(seed=seed))
        for _ in range(30):
            actions = ours.action_space.sample()
            step = ours.step(actions)
            assert plain(step) == plain(sync.step(actions))
            mask = step[2] | step[3]
            ended += mask.sum()
            if mode is AutoresetMode.DISABLED and mask.any():
                resets = (it.reset(options={"reset_mask": mask}) for it in [ours, sync])
                assert plain(next(resets)) == plain(next(resets))
    assert ended >= 3 * COUNT
    assert ours.np_random_seed == sync.np_random_seed and ours.get_attr("rows") == sync.get_attr("rows")


def test_they_gather_what_the_other_nodes_record():
    @hopyard.protocol("p")
    def p(node):
        node.record(drawn=node.random.randrange(100) / 2)
        yield node.sleep()

    envs = native("Node", set={"protocol.name": "p", "faults": {"crash_share": 0, "start_spread": 0}})
    envs.reset(seed=1)
    trial = envs.step([0] * COUNT)[4]["trial"]
    most = [max(node.get("metrics", {}).get("drawn", 0) for node in nodes) for nodes in trial["nodes"]]
    assert list(trial["metrics"]["drawn"]["max"]) == most and {it % 1 for it in most} == {0, 0.5}


def test_a_copy_goes_on_by_itself():
    envs = native("Node")
    envs.reset(seed=1)
    for _ in range(20):
        envs.step([1, 2, 3, 4, 5])
    rests = ([it.step([5, 4, 3, 2, 1]) for _ in range(20)] for it in [copy.deepcopy(envs), envs])
    assert plain(next(rests)) == plain(next(rests))


def test_gymnasiums_wrappers_take_them():
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(native("Node", reward=lambda _: 1))
    envs.reset(seed=1)
    for _ in range(30):
        envs.step(numpy.zeros(COUNT, int))
    assert len(envs.return_queue) >= COUNT and list(envs.return_queue) == list(envs.length_queue)


def test_wrong_actions_are_refused_and_step_none():
    nodes, jammers = native("Node"), native("Jammer")
    with pytest.raises(RuntimeError, match="reset"):
        nodes.step([0] * COUNT)
    nodes.reset(seed=1)
    jammers.reset(seed=1)
    for envs, actions, cause in [
        (nodes, [0, 0, 0, 0, 9], "cannot be 9"),
        (nodes, [0.5] * COUNT, "a whole number for each of the 5"),
        (nodes, [0], "a whole number for each of the 5"),
        (jammers, numpy.eye(COUNT, 4, -1, numpy.int8) * 2, "a 0 or a 1"),
        (jammers, numpy.zeros(4), r"the shape \(5, 4\)"),
    ]:
        with pytest.raises(ValueError, match=cause):
            envs.step(actions)
    assert nodes.step([0] * COUNT)[4]["slot"].max() == 1
    assert list(jammers.step(numpy.zeros((COUNT, 4)))[4]["slot"]) == [1] * COUNT
    with pytest.raises(ValueError, match="2 seeds for 5"):
        nodes.reset(seed=[1, 2])

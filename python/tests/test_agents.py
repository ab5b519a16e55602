"""`hopyard/Node-v0`, `hopyard.parallel_env`, and what all environments take."""

import copy
import pickle
import re
import zlib
from pathlib import Path

import gymnasium
import numpy
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import EXAMPLES, ROOT, SMALL, files, trials

import hopyard

C = 4
SLEEP, LISTEN, SEND = 0, 1, 1 + C
SWEPT = SMALL | {"max_slots": 300, "jammer": {"strategy": "sweep", "channels": 1, "budget": 200}}
WORLDS = {
    "plain": {},
    "lag": {"network.feedback_lag": 3, "jammer.strategy": "follow"},
    "reactive": {"jammer.strategy": "reactive", "jammer.budget": 9},
    "graph": {"network": {"nodes": 5, "topology": "line", "delivery": 0.7}, "jammer.reach": [1, 2]},
    "interference": {"interference": {"busy": 0.3, "burst": 3}},
    "late": {"faults": {"late_starts": [[1, 9], [2, 4]]}, "network.feedback_lag": 1},
    "all late": {"faults": {"start_spread": 30}},
    "crash": {"faults": {"crashes": [[1, 5]]}},
    "never runs": {"faults": {"crashes": [[1, 2]], "late_starts": [[1, 6]]}},
    "battery": {"faults": {"battery": 7}},
    "cut off": {"max_slots": 6},
    "loopback": {"backend": "loopback", "network.feedback_lag": 2, "jammer.strategy": "follow"},
    "weak signal": {"backend": "loopback", "air.ebn0_db": 9, "jammer.strategy": "follow"},
}


def make(experiment=SWEPT, **options):
    return gymnasium.make("hopyard/Node-v0", experiment=experiment, **options)


def policy(observation, node=0):
    """Any difference in what it observes shows in the trace."""
    return zlib.crc32(observation.tobytes(), node) % (1 + 2 * C)


def gossip(node, slots=40):
    while node.slot < slots:
        channel = node.random.randrange(node.channels)
        yield node.send(channel) if node.informed else node.listen(channel)


def play(env, choose=policy, seed=3):
    """Returns the steps."""
    observation, steps = env.reset(seed=seed)[0], []
    while not steps or not any(steps[-1][2:4]):
        steps.append(env.step(choose(observation)))
        observation = steps[-1][0]
        assert observation in env.observation_space
    return steps


def play_together(env, choose=None, seed=3):
    """Returns each agent's steps."""
    choose = choose or (lambda agent, seen: policy(seen, int(agent.removeprefix("node_"))))
    observations, steps = env.reset(seed=seed)[0], {agent: [] for agent in env.possible_agents}
    while env.agents:
        step = env.step({agent: choose(agent, observations[agent]) for agent in env.agents})
        observations = step[0]
        for agent, seen in observations.items():
            assert seen in env.observation_space(agent)
            steps[agent].append([part[agent] for part in step])
    return steps


def as_protocol(trial, agents, settings, **options):
    """The trial that `run` plays if the `agents` follow the policy, and halt where they did in `trial`."""
    nodes = trial["nodes"]
    ends = [it["halted_slot"] - it.get("start_slot", 0) if it["ended"] == "halted" else 10**9 for it in nodes]

    @hopyard.protocol("mixed")
    def mixed(node):
        if node.id not in agents:
            yield from gossip(node)
        while node.id in agents and node.slot < ends[node.id]:
            yield node.act(policy(node.observation, node.id))

    settings = settings | {"protocol.name": "mixed", "seed": trial["seed"]}
    return trials(hopyard.run(SWEPT, set=settings, **options))[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("world", ["plain", "late", "battery", "never runs", "loopback"])
def test_they_pass_the_checkers(world):
    env = make(set=WORLDS[world])
    assert env.action_space == gymnasium.spaces.Discrete(1 + 2 * C)
    check_env(env.unwrapped)
    for jammer in [False, True]:
        env = hopyard.parallel_env(SWEPT, jammer=jammer, set=WORLDS[world])
        assert env.possible_agents == ["node_0", "node_1", "node_2", "jammer"][: 3 + jammer]
        parallel_api_test(env, 400)
        parallel_seed_test(lambda env=env: copy.deepcopy(env))


@pytest.mark.parametrize(("world", "node"), [*((world, 1) for world in WORLDS), ("lag", 0), ("battery", 0)])
def test_an_episode_is_the_trial_of_its_policy_as_a_protocol(world, node):
    hopyard.protocol("gossip")(gossip)
    steps = play(
        make(set=WORLDS[world] | {"protocol.name": "gossip"}, node=node), lambda it: policy(it, node)
    )
    *_, terminated, truncated, info = steps[-1]
    trial = info["trial"]
    assert trial == as_protocol(trial, [node], WORLDS[world])
    own, others = trial["nodes"][node], trial["nodes"][:node] + trial["nodes"][node + 1 :]
    assert (terminated, truncated) == (world != "cut off", world == "cut off")
    ends = {"crash": "crashed", "never runs": "crashed", "battery": "battery", "cut off": "running"}
    assert own["ended"] == ends.get(world, "halted")
    if own["ended"] == "halted":
        assert own["halted_slot"] == max(it["halted_slot"] or it["failed_slot"] for it in others)
        assert len(steps) == info["slot"] == own["halted_slot"] - own.get("start_slot", 0)


@pytest.mark.parametrize("world", WORLDS)
def test_all_nodes_as_agents_play_the_trial_of_their_policy_as_a_protocol(world):
    steps = play_together(hopyard.parallel_env(SWEPT, set=WORLDS[world]))
    trial = max(steps.values(), key=len)[-1][4]["trial"]
    assert trial == as_protocol(trial, range(5), WORLDS[world])
    for node, own in zip(trial["nodes"], steps.values(), strict=True):
        assert own[-1][2:4] == [node["ended"] != "running", node["ended"] == "running"]
    if trial["outcome"] == "success" and "crash" not in world:
        assert trial["slots"] == trial["slots_to_inform_all"]


def test_the_policy_has_the_same_trace_on_daemons():
    trial = play_together(hopyard.parallel_env(SWEPT, set=WORLDS["late"]))["node_0"][-1][4]["trial"]
    on_daemons = as_protocol(trial, range(3), WORLDS["late"] | {"backend": "daemons"})
    assert on_daemons["trace_hash"] == trial["trace_hash"]


@pytest.mark.parametrize("backend", ["model", "loopback"])
def test_the_papers_nodes_act_beside_an_agent_as_beside_a_node_that_never_runs(backend):
    experiment = SWEPT | {"backend": backend, "max_slots": 10**5, "protocol": {"a": 0.1}}
    asleep = play(make(experiment, node=2), lambda _: SLEEP)[-1][4]["trial"]
    absent = trials(hopyard.run(experiment, set={"seed": 3, "faults.crashes": [[2, 0]]}))[0]
    assert (asleep["trace_hash"], asleep["slots"]) == (absent["trace_hash"], absent["slots"])
    assert asleep["outcome"] == "uninformed" and asleep["nodes"][2]["halted_slot"] == asleep["slots"]


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_node_sees_only_its_own_listens_and_only_after_the_lag(lag):
    env = hopyard.parallel_env(SMALL, set={"network": {"nodes": 4, "feedback_lag": lag}}, jammer=True)
    env.reset(seed=1)
    # Node 1 hears silence, a beacon, the jammer and the message. It then sends to node 2, and node 3 sleeps.
    heard = [LISTEN + 1, LISTEN + 2, LISTEN + 3, LISTEN]
    steps = []
    for slot in range(6 + lag):
        ones, twos = (heard[slot], SEND + 2) if slot < 4 else (SEND + 1, LISTEN + 1)
        actions = {"node_0": SEND, "node_1": ones, "node_2": twos, "node_3": SLEEP, "jammer": [0, 0, 0, 1]}
        steps.append(env.step(actions))

    def seen(agent):
        rows = (step[0][agent][:-3].reshape(-1, C)[:4] for step in steps)
        return [[(env.rows[agent][row], channel) for row, channel in numpy.argwhere(it)] for it in rows]

    listens = [("heard_silence", 1), ("heard_beacon", 2), ("heard_noise", 3), ("heard_message", 0)]
    assert seen("node_1") == [[]] * lag + [[listen] for listen in listens] + [[], []]
    assert not any(seen("node_3")) and not any(seen("node_0"))
    for slot, (observations, _, _, _, infos) in enumerate(steps, 1):
        informed = slot >= 4 + lag
        assert infos["node_1"] == {"slot": slot, "informed": informed}
        assert observations["node_1"][-3:] == pytest.approx([int(informed), 1, numpy.log2(1 + slot)])
        assert list(observations["node_1"][4 * C : -3]) == [it == slot % C for it in range(C)]
    # It relays a beacon until the lag has passed.
    assert seen("node_2")[4 + lag] == [("heard_beacon" if lag else "heard_message", 1)]


def test_an_agent_may_take_more_actions_than_one_plan_can_hold():
    @hopyard.protocol("p")
    def p(node):
        yield node.sleep(2**20 + 1)

    env = make(SMALL, set={"protocol.name": "p"}).unwrapped
    env.reset(seed=1)
    for _ in range(2**20):
        env.step(LISTEN)
    assert env.step(LISTEN)[4]["trial"]["nodes"][1]["listened"] == 2**20 + 1


def test_an_agent_does_nothing_before_it_starts():
    env = hopyard.parallel_env(SMALL, set={"faults.late_starts": [[0, 5]], "max_slots": 8})
    steps = play_together(env, lambda agent, _: SEND if agent == "node_0" else SLEEP)["node_0"]
    assert [step[0].any() for step in steps] == [False] * 4 + [True] * 4
    assert [step[1] for step in steps] == [0] * 5 + [-0.01] * 3
    assert [step[4]["informed"] for step in steps] == [False] * 4 + [True] * 4


@pytest.mark.parametrize("world", ["plain", "lag", "crash", "battery", "loopback"])
def test_the_counts_add_up_to_the_trial_and_give_the_default_rewards(world):
    seen = []

    def as_by_default(counts):
        seen.append(counts)
        return (
            counts.node_energy if counts.agent == "jammer" else counts.newly_informed - 0.01 * counts.energy
        )

    def choose(agent, observation):
        return [0, 1, 0, 0] if agent == "jammer" else policy(observation, int(agent[-1]))

    def total(agent, name):
        return sum(getattr(counts, name) for counts in seen if counts.agent == agent)

    steps, by_default = (
        play_together(hopyard.parallel_env(SWEPT, True, set=WORLDS[world], reward=reward), choose)
        for reward in [as_by_default, None]
    )
    assert data_equivalence(steps, by_default, exact=True)
    trial, kinds = steps["jammer"][-1][4]["trial"], ["silence", "message", "beacon", "noise"]
    for node in trial["nodes"]:
        agent = f"node_{node['id']}"
        assert (total(agent, "energy"), total(agent, "sent")) == (node["energy"], node["sent"])
        assert total(agent, "got_message") == (node["id"] > 0 and node["informed_slot"] is not None)
    for kind in kinds:
        heard = sum(row[kind] for row in trial["audit"].values())
        assert (
            heard
            == total("jammer", f"heard_{kind}")
            == sum(total(f"node_{it}", f"heard_{kind}") for it in range(3))
        )
    assert total("jammer", "sent") == sum(node["sent"] for node in trial["nodes"])
    assert total("jammer", "energy") == total("jammer", "jammer_energy") == trial["jammer_energy"] > 0
    assert total("jammer", "slots") == trial["slots"]
    uninformed = sum(node["informed_slot"] is None for node in trial["nodes"])
    assert seen[-1].uninformed == uninformed == 2 - total("jammer", "newly_informed")


def test_a_lone_agents_reward_can_be_replaced():
    assert {step[1] for step in play(make(reward=lambda counts: -counts.slots))} == {-1.0}
    env = gymnasium.make("hopyard/Jammer-v0", experiment=SWEPT, slots_per_step=5, reward=lambda it: it.energy)
    assert [step[1] for step in play(env, lambda _: [1, 1, 0, 0])[18:22]] == [10, 10, 0, 0]


def test_plugin_files_play_the_other_nodes_and_the_jammer():
    plugins = [EXAMPLES / "gossip.py", EXAMPLES / "echo.py"]
    settings = {"protocol.name": "gossip", "jammer.strategy": "echo", "seed": 3}
    env = make(set=settings, plugins=plugins, node=2)
    assert not hopyard._plugins.plugins
    absent = hopyard.run(SWEPT, set=settings | {"faults.crashes": [[2, 0]]}, plugins=plugins)
    asleep = play(env, lambda _: SLEEP)[-1][4]["trial"]
    assert asleep["trace_hash"] == trials(absent)[0]["trace_hash"] and asleep["jammer_energy"] > 0

    echoed = {"jammer.strategy": "echo"}
    trial = play_together(hopyard.parallel_env(SWEPT, set=echoed, plugins=plugins[1]))["node_0"][-1][4][
        "trial"
    ]
    assert trial == as_protocol(trial, range(3), echoed, plugins=plugins[1:])

    env = gymnasium.make("hopyard/Jammer-v0", experiment=SWEPT, set=settings, plugins=plugins)
    unjammed = hopyard.run(SWEPT, set=settings | {"jammer.strategy": "none"}, plugins=plugins)
    assert play(env, lambda _: [0] * C)[-1][4]["trial"] == trials(unjammed)[0]

    hopyard.protocol("gossip")(gossip)
    with pytest.raises(hopyard.InputError, match="`gossip` is defined twice"):
        make(set=settings, plugins=plugins)


COUNTING = """
    import hopyard
    class Starts:
        count = 0
    @hopyard.protocol("p")
    def p(node):
        Starts.count += 1
        yield node.sleep(20)
    @hopyard.jammer("j")
    def j(jammer):
        Starts.count += 10
        yield jammer.jam([0], Starts.count)
"""


def test_an_episodes_plugins_share_one_copy_of_their_file():
    files(counting=COUNTING)
    options = {"set": {"protocol.name": "p", "jammer.strategy": "j"}, "plugins": "counting.py"}
    first, second = make(**options), make(**options)
    assert [play(env)[-1][4]["trial"]["jammer_energy"] for env in [first, second, first]] == [12] * 3
    first.reset()
    first.step(0)
    assert play(copy.deepcopy(first))[-1][4]["trial"]["jammer_energy"] == 12


def test_a_plugin_may_be_in_no_module():
    scope = {"__name__": "cell", "hopyard": hopyard, "SLOTS": 5}
    exec("@hopyard.protocol('p')\ndef p(node):\n    yield node.sleep(SLOTS)", scope)  # noqa: S102
    env = make(set={"protocol.name": "p"})
    assert len(play(env)) == 5
    scope["SLOTS"] = 7
    assert len(play(env)) == 7


def test_a_plugin_does_not_get_the_neighbour_of_another():
    plugin = (
        "import hopyard, beside_it\n@hopyard.protocol('p')\ndef p(node):\n    yield node.sleep(beside_it.N)"
    )
    files(a__p=plugin, a__beside_it="N = 5", b__p=plugin, b__beside_it="N = 6")
    assert len(play(make(set={"protocol.name": "p"}, plugins=["a/p.py"]))) == 5
    with pytest.raises(hopyard.InputError, match="would get the module `beside_it`"):
        make(plugins=["b/p.py"])


def test_a_protocol_may_mix_acts_with_other_yields():
    @hopyard.protocol("p")
    def p(node):
        if node.id == 0:
            yield [node.send(0)] * 20
            return
        assert (yield node.act(LISTEN)) is None and node.slot == 1 and not node.informed
        assert (yield node.listen(1)).kind == "silence" and node.slot == 4 and node.informed
        yield node.act(LISTEN)
        assert (yield node.sleep(9)) is None and not node.observation[: 4 * C].any()
        yield [node.act(SLEEP)]

    with pytest.raises(hopyard.AbortedError, match=r"slot 14: .*node.act\(...\) by itself"):
        hopyard.run(SMALL, set={"protocol.name": "p", "network.feedback_lag": 2})


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_with_the_same_episode(duplicate):
    alone = duplicate(make(set=WORLDS["late"]))
    together = duplicate(hopyard.parallel_env(SWEPT, True, set={"network": {"nodes": 30, "feedback_lag": 2}}))
    random = numpy.random.default_rng(1)

    def for_all():
        numbers = {f"node_{node}": random.integers(9) for node in range(30)}
        return numbers | {"jammer": random.integers(2, size=C)}

    for env, actions in [(alone, random.integers(9, size=20)), (together, [for_all() for _ in range(20)])]:
        env.reset(seed=3)
        for action in actions[:10]:
            env.step(action)
        rests = (
            [*map(it.step, actions[10:]), it.reset(), it.step(actions[0])] for it in [duplicate(env), env]
        )
        assert data_equivalence(*rests, exact=True)


def test_what_is_wrong_is_refused():
    files(broken="raise KeyError('x')")
    for options, cause in [
        ({"node": 3}, "`node` cannot be 3; allowed: from 0 to 2"),
        ({"node": "all"}, "`node` cannot be 'all'"),
        ({"reward": 1}, "a function of the step's counts"),
        ({"set": {"jammer.strategy": "veto"}}, "`veto` runs a copy of every node's protocol"),
        ({"set": {"backend": "daemons"}}, "cannot run on daemons"),
        ({"plugins": ["broken.py"]}, "broken.py: cannot be loaded: KeyError"),
        ({"plugins": ["missing.py"]}, "missing.py: cannot be loaded"),
    ]:
        with pytest.raises(hopyard.InputError, match=cause):
            make(**options)
    with pytest.raises(hopyard.InputError, match="needs a stretch protocol"):
        hopyard.parallel_env(SWEPT, set={"jammer.strategy": "park"})
    with pytest.raises(TypeError, match="`reward` returned None"):
        play(make(reward=lambda _: None))

    env, together = make().unwrapped, hopyard.parallel_env(SWEPT, jammer=True)
    good = {"node_0": 0, "node_1": numpy.int32(8), "node_2": numpy.array(1), "jammer": [0] * C}
    for it, action in [(env, 0), (together, good)]:
        with pytest.raises(RuntimeError, match="reset"):
            it.step(action)
        it.reset()
    for action in [-1, 9, 2**64, 1.0, True, None, "1", [1]]:
        with pytest.raises(ValueError, match="0 to sleep, 1 to 4 to listen, or 5 to 8 to send"):
            env.step(action)
    for actions, cause in [
        (good | {"node_2": 9}, "`node_2`: a node's action cannot be 9"),
        (good | {"jammer": 1}, "a 0 or a 1 for each"),
        (good | {"node_3": 0}, "no agent 'node_3'"),
        ({"node_0": 0}, "`node_1` has no action"),
    ]:
        with pytest.raises(ValueError, match=cause):
            together.step(actions)
    assert env.step(0)[4]["slot"] == together.step(good)[4]["node_0"]["slot"] == 1


def test_a_fault_of_another_node_aborts_the_episode():
    @hopyard.protocol("p")
    def p(node):
        yield node.sleep(3)
        raise KeyError("lost")

    env = make(set={"protocol.name": "p"})
    with pytest.raises(hopyard.AbortedError, match="KeyError"):
        play(env)


def test_the_manuals_first_example_runs(capsys):
    exec(re.findall(r"```python\n(.*?)```", Path(ROOT, "docs/learning.md").read_text(), re.DOTALL)[0])  # noqa: S102
    assert capsys.readouterr().out in ["success\n", "uninformed\n"]

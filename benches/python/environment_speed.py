"""Steps of the environments beside RFRL Gym's, on its scenario of 10 channels, and of many beside `sync` mode's."""

import contextlib
import importlib
import json
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import gymnasium

import hopyard

Env = gymnasium.Env[Any, Any]
Vector = gymnasium.vector.VectorEnv[Any, Any, Any]

CHANNELS, SECONDS, MANY = 10, 1.0, 128
# As many nodes as the peer's scenario has entities. The budget never ends, so every step jams and observes.
NODES, BUDGET = 4, 10**12
# The peer needs this from its second reset on, and hopyard ignores it.
AGAIN = {"reset_type": "soft"}


def ours(kind: str, backend: str = "model", **options: Any) -> dict[str, Any]:
    """The arguments that make `Jammer-v0` or `Node-v0`."""
    network, jammer = {"nodes": NODES, "channels": CHANNELS}, {"strategy": "sweep", "budget": BUDGET}
    experiment = {"backend": backend, "network": network, "jammer": jammer, "max_slots": 20_000}
    return {"id": f"{hopyard.__name__}/{kind}-v0", "experiment": experiment, **options}


def peers(checkout: Path) -> dict[str, Env]:
    sys.path.insert(0, str(checkout))
    importlib.import_module("rfrl_gym")
    scenario = json.loads((checkout / "scenarios" / "sb3_test_scenario.json").read_text())
    scenario["render"]["render_mode"] = "null"
    assert (scenario["environment"]["num_channels"], len(scenario["entities"])) == (CHANNELS, NODES)
    with tempfile.TemporaryDirectory() as directory, contextlib.ExitStack() as undo:
        # It looks for scenarios in the working directory.
        undo.callback(os.chdir, Path.cwd())
        os.chdir(directory)
        Path("scenarios").mkdir()
        Path("scenarios/bench.json").write_text(json.dumps(scenario))
        return {
            f"RFRL Gym, {mode}": gymnasium.make(f"rfrl-gym-{mode.lower()}-v0", scenario_filename="bench.json")
            for mode in ["abstract", "IQ"]
        }


def steps_a_second(env: Env | Vector) -> float:
    """With random actions, which are drawn beforehand. Resets count."""
    env.action_space.seed(1)
    actions = [env.action_space.sample() for _ in range(100)]
    many = getattr(env, "num_envs", None)
    steps, began = 0, time.process_time()
    env.reset(seed=1, options=AGAIN)
    while (seconds := time.process_time() - began) < SECONDS:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not many and (terminated or truncated):
                env.reset(options=AGAIN)
        steps += len(actions) * (many or 1)
    return steps / seconds


def measure(passes: int, rfrl_gym: Path | None) -> None:
    envs: dict[str, Env | Vector] = {}
    # For each of ours: its peer, and the ratio to reach.
    targets: dict[str, tuple[str, int]] = {}
    for backend, target in {"model": ("RFRL Gym, abstract", 3), "loopback": ("RFRL Gym, IQ", 30)}.items():
        for knows in ["history", "sensing"]:
            name = f"Jammer-v0 on {backend}, {knows}"
            envs[name], targets[name] = gymnasium.make(**ours("Jammer", backend, knows=knows)), target
    envs["Node-v0"], targets["Node-v0"] = gymnasium.make(**ours("Node")), ("RFRL Gym, abstract", 5)
    for kind in ["Jammer", "Node"]:
        native, sync = f"{MANY} of {kind}-v0", f"{MANY} of {kind}-v0 in sync mode"
        for name, mode in [(native, "vector_entry_point"), (sync, "sync")]:
            envs[name] = gymnasium.make_vec(num_envs=MANY, vectorization_mode=mode, **ours(kind))
        targets[native] = sync, 5
    envs |= peers(rfrl_gym.resolve()) if rfrl_gym else {}
    for env in envs.values():
        env.reset()
    best = dict.fromkeys(envs, 0.0)
    for _ in range(passes):
        for name, env in envs.items():
            best[name] = max(best[name], steps_a_second(env))
    for name, rate in best.items():
        line = f"{name}: {rate:,.0f} steps a CPU-second"
        peer, ratio = targets.get(name, ("", 0))
        if peer in best:
            line += f", {rate / best[peer]:.1f} times {peer} (target {ratio})"
        print(line)

"""Steps of `hopyard/Jammer-v0`, beside those of RFRL Gym on its own scenario of 10 channels."""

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

CHANNELS, SECONDS = 10, 2.0
# As many nodes as the peer's scenario has entities. The budget never ends, so every step jams and observes.
NODES, BUDGET = 4, 10**12
# The peer needs this from its second reset on, and hopyard ignores it.
AGAIN = {"reset_type": "soft"}


def ours(backend: str, knows: str) -> Env:
    network = {"nodes": NODES, "channels": CHANNELS}
    experiment = {"backend": backend, "network": network, "jammer": {"budget": BUDGET}, "max_slots": 20_000}
    return gymnasium.make(f"{hopyard.__name__}/Jammer-v0", experiment=experiment, knows=knows)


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


def steps_a_second(env: Env) -> float:
    """With random actions, which are drawn beforehand. Resets count."""
    env.action_space.seed(1)
    actions = [env.action_space.sample() for _ in range(100)]
    steps, began = 0, time.process_time()
    env.reset(seed=1, options=AGAIN)
    while (seconds := time.process_time() - began) < SECONDS:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset(options=AGAIN)
        steps += len(actions)
    return steps / seconds


def measure(passes: int, rfrl_gym: Path | None) -> None:
    targets = {"model": ("abstract", 3), "loopback": ("IQ", 30)}
    kinds = [(backend, knows) for backend in targets for knows in ["history", "sensing"]]
    envs = {f"{backend}, {knows}": ours(backend, knows) for backend, knows in kinds}
    envs |= peers(rfrl_gym.resolve()) if rfrl_gym else {}
    for env in envs.values():
        env.reset()
    best = dict.fromkeys(envs, 0.0)
    for _ in range(passes):
        for name, env in envs.items():
            best[name] = max(best[name], steps_a_second(env))
    for name, rate in best.items():
        line = f"{name}: {rate:,.0f} steps a CPU-second"
        if rfrl_gym and (target := targets.get(name.split(",")[0])):
            line += f", {rate / best[f'RFRL Gym, {target[0]}']:.1f} times its {target[0]} mode (target {target[1]})"
        print(line)

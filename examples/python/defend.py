"""Nodes that learn where the `sweep` jammer is not. Their policy then runs as an ordinary protocol on every backend.

The jammer covers 6 of 8 channels, and moves up by one in each slot. The nodes share a table with a value for each
channel in each slot of a cycle. An informed node sends on the best channel, and the others listen there. While they
learn, listeners also try other channels, and move each value toward the reward that it brought.

python defend.py
"""

from collections.abc import Generator
from typing import Any

import numpy
from numpy.typing import NDArray

import hopyard
from hopyard.environment import Counts

CHANNELS = 8
EXPERIMENT = {
    "backend": "model",
    "max_slots": 2000,
    "network": {"nodes": 6, "channels": CHANNELS, "topology": "line"},
    "jammer": {"strategy": "sweep", "channels": 6, "budget": 1e6},
}
LISTEN, SEND = 1, 1 + CHANNELS

values = numpy.zeros((CHANNELS, CHANNELS))


def read(observation: NDArray[numpy.float32]) -> tuple[int, bool]:
    """The slot's place in the cycle, which is the last row, and whether the node is informed."""
    return int(observation[:-3][-CHANNELS:].argmax()), bool(observation[-3])


def policy(observation: NDArray[numpy.float32]) -> int:
    place, informed = read(observation)
    return (SEND if informed else LISTEN) + int(values[place].argmax())


def reward(counts: Counts) -> float:
    return counts.got_message - counts.heard_noise


def train(episodes: int) -> None:
    env, random = hopyard.parallel_env(EXPERIMENT, reward=reward), numpy.random.default_rng(1)
    for episode in range(episodes):
        observations, _ = env.reset(seed=episode)
        while env.agents:
            actions = {agent: policy(observations[agent]) for agent in env.agents}
            listeners = {agent: read(observations[agent])[0] for agent in env.agents if actions[agent] < SEND}
            for agent in listeners:
                if random.random() < 0.2:
                    actions[agent] = LISTEN + int(random.integers(CHANNELS))
            observations, rewards, *_ = env.step(actions)
            for agent, place in listeners.items():
                cell = place, actions[agent] - LISTEN
                values[cell] += 0.1 * (rewards[agent] - values[cell])


@hopyard.protocol("learned")
def learned(node: hopyard.Node, slots: int) -> Generator[hopyard.Action, Any, None]:
    for _ in range(slots):
        yield node.act(policy(node.observation))


@hopyard.protocol("hopping")
def hopping(node: hopyard.Node, slots: int) -> Generator[hopyard.Action, Any, None]:
    for _ in range(slots):
        yield node.act((SEND if node.informed else LISTEN) + node.random.randrange(CHANNELS))


def report(name: str, label: str, slots: int, **settings: Any) -> None:
    protocol = {"name": name, "params": {"slots": slots}}
    trials = hopyard.run(EXPERIMENT, set={"protocol": protocol, "seed": 1000, **settings}).trials
    assert (trials["outcome"] == "success").all()
    print(f"{label}: all are informed after {trials['slots_to_inform_all'].mean():.0f} slots")


if __name__ == "__main__":
    report("hopping", "random hopping", slots=1000, trials=20)
    report("learned", "before learning", slots=100)
    train(episodes=30)
    for backend in ["model", "loopback", "daemons"]:
        report("learned", f"learned, on {backend}", slots=20, backend=backend)

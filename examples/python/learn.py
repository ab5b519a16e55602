"""A small agent that learns to jam `decay`, and is then compared with the `random` jammer at the same budget.

Its policy gives each channel a score, from what the nodes did there in the last step, and jams those above 0. It
learns the score's weights by the cross-entropy method: try some weights, and draw the next ones from near the best.

python learn.py
"""

import gymnasium
import numpy
from numpy.typing import NDArray

import hopyard

CHANNELS = 8
EXPERIMENT = {
    "backend": "model",
    "network": {"nodes": 16, "channels": CHANNELS, "topology": "line"},
    "protocol": {"name": "decay"},
    "jammer": {"strategy": "random", "budget": 30},
}
TEST_SEED, TEST_TRIALS = 1_000_000, 40

env = gymnasium.make("hopyard/Jammer-v0", experiment=EXPERIMENT, slots_per_step=2)


def play(weights: NDArray[numpy.float64], seed: int) -> float:
    """The energy that the nodes spend in one trial, against the policy with these `weights`."""
    observation, _ = env.reset(seed=seed)
    energy, is_over = 0.0, False
    while not is_over:
        # A row for each thing that a node can send or hear, and a column for each channel.
        seen = observation[:-2].reshape(-1, CHANNELS) > 0
        scores = weights[0] + weights[1:] @ seen
        observation, reward, terminated, truncated, _ = env.step(scores > 0)
        energy, is_over = energy + float(reward), terminated or truncated
    return energy


random = numpy.random.default_rng(1)
mean, spread = numpy.zeros(7), numpy.ones(7)
for generation in range(6):
    policies = random.normal(mean, spread, size=(30, 7))
    energies = numpy.array([play(weights, seed=generation) for weights in policies])
    best = policies[energies.argsort()[-6:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.05
    print(f"generation {generation}: the nodes spend {energies.mean():.0f}")

# Both meet the same seeds, on which the agent has not trained. `random` gets its best number of channels.
learned = numpy.mean([play(mean, TEST_SEED + trial) for trial in range(TEST_TRIALS)])
widths = {"seed": TEST_SEED, "trials": TEST_TRIALS, "sweep.jammer.channels": range(1, CHANNELS + 1)}
baseline = hopyard.run(EXPERIMENT, set=widths).nodes.groupby("jammer.channels")["energy"].sum() / TEST_TRIALS
print(f"against the agent: {learned:.0f}")
print(f"against `random`: {baseline.max():.0f}")

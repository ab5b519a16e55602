"""The protocol of examples/python/gossip.py on `model`, beside the same one in SimPy."""

import random
import statistics
from collections.abc import Generator
from pathlib import Path

import simpy
from call_speed import cpu_seconds

import hopyard

GOSSIP = Path(__file__).parents[2] / "examples" / "python" / "gossip.py"
NODES, CHANNELS, ROUNDS, SEND_CHANCE, TRIALS = 64, 16, 5000, 0.3, 8


def simpy_trial(seed: int) -> int:
    """Returns the nodes' energy. It keeps no trace and no audit."""
    env = simpy.Environment()
    # By channel, the last slot with a sender, and that sender's data unless there were several.
    last_slot, frames = [-1] * CHANNELS, list[bytes | None]([None] * CHANNELS)
    energy = [0] * NODES

    def gossip(node: int) -> Generator[simpy.Event, None, None]:
        draws, informed, hops = random.Random(seed * NODES + node), node == 0, 0
        for slot in range(ROUNDS):
            channel = draws.randrange(CHANNELS)
            if not informed:
                energy[node] += 1
                # Every sender of the slot has had its turn by its middle.
                yield env.timeout(0.5)
                if last_slot[channel] == slot and (data := frames[channel]):
                    informed, hops = True, min(data[0] + 1, 255)
                yield env.timeout(0.5)
            elif draws.random() < SEND_CHANCE:
                energy[node] += 1
                frames[channel] = None if last_slot[channel] == slot else bytes([hops])
                last_slot[channel] = slot
                yield env.timeout(1)
            else:
                yield env.timeout(1)

    for node in range(NODES):
        env.process(gossip(node))
    env.run()
    return sum(energy)


def in_simpy() -> float:
    return statistics.mean(simpy_trial(seed) for seed in range(TRIALS))


def in_hopyard() -> float:
    protocol = {"name": "gossip", "params": {"rounds": ROUNDS, "send_chance": SEND_CHANCE}}
    network = {"nodes": NODES, "channels": CHANNELS}
    experiment = {"backend": "model", "trials": TRIALS, "network": network, "protocol": protocol}
    result = hopyard.run(experiment, plugins=[GOSSIP], threads=1, progress=False)
    return NODES * statistics.mean(
        float(trial["energy_mean"]) for trial in result.document["points"][0]["trials"]
    )


def measure(passes: int) -> None:
    best: dict[str, float] = {}
    energies = []
    for _ in range(passes):
        for name, run in [("hopyard", in_hopyard), ("SimPy", in_simpy)]:
            began = cpu_seconds()
            energies.append(run())
            best[name] = min(best.get(name, float("inf")), cpu_seconds() - began)
    if abs(energies[0] / energies[1] - 1) > 0.01:
        raise SystemExit(f"the two do not run the same protocol: their energies are {energies[:2]}")
    for name, seconds in best.items():
        print(f"gossip in {name}: {NODES * ROUNDS * TRIALS / seconds:,.0f} yields a CPU-second")
    print(f"hopyard is {best['SimPy'] / best['hopyard']:.1f} times as fast as SimPy (target 2)")

"""The built-in `decay` (Bar-Yehuda, Goldreich and Itai), written in Python.

hopyard run experiment.toml --plugin decay.py --set protocol.name=py-decay --set network.topology=grid
"""

import math
from collections.abc import Generator

import hopyard


@hopyard.protocol("py-decay")
def decay(node: hopyard.Node, failure: float = 0.01) -> Generator[hopyard.Action, object, None]:
    round_slots = max(2, 2 * math.ceil(math.log2(node.max_degree)))
    rounds = math.ceil(math.log2(node.nodes / failure))
    while not node.informed:
        if node.slot >= node.nodes * (round_slots * (rounds + 1) + node.feedback_lag):
            return
        yield node.listen(0)
    yield node.sleep(-node.slot % round_slots)
    for _ in range(rounds):
        end = node.slot + round_slots
        yield node.send(0)
        while node.slot < end and node.random.random() < 0.5:
            yield node.send(0)
        yield node.sleep(end - node.slot)

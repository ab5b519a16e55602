"""A protocol: each node hops at random, and sends if it has the message. Frames count their hops.

hopyard run experiment.toml --plugin gossip.py
"""

from collections.abc import Generator

import hopyard


@hopyard.protocol("gossip", data_bytes=1)
def gossip(
    node: hopyard.Node, rounds: int = 200, send_chance: float = 0.3
) -> Generator[hopyard.Action, hopyard.Heard, None]:
    hops = 0
    for _ in range(rounds):
        channel = node.random.randrange(node.channels)
        if not node.informed:
            heard = yield node.listen(channel)
            if heard.kind == "message" and heard.data:
                hops = min(heard.data[0] + 1, 255)
        elif node.random.random() < send_chance:
            yield node.send(channel, bytes([hops]))
        else:
            yield node.sleep(1)

"""A jammer: it jams the channels on which it last sensed a sender.

hopyard run experiment.toml --plugin gossip.py --plugin echo.py --set jammer.strategy=echo
"""

from collections.abc import Generator

import hopyard


@hopyard.jammer("echo", knows="sensing")
def echo(jammer: hopyard.Jammer, hold: int = 1) -> Generator[hopyard.Jam, list[hopyard.PastSlot], None]:
    channels: list[int] = []
    while True:
        news = yield jammer.jam(channels, slots=hold)
        channels = news[-1].busy if news else []

from collections.abc import Iterable
from os import PathLike
from random import Random
from typing import Any, Literal, SupportsFloat, SupportsIndex, TypeAlias, final

from numpy import float32
from numpy.typing import NDArray

VERSION: str

@final
class Action:
    """What a node is to do. Nothing happens until it is yielded."""

@final
class Heard:
    """What came of a listen."""

    @property
    def kind(self) -> Literal["silence", "message", "beacon", "noise"]: ...
    @property
    def sender(self) -> int | None:
        """The node that sent the message or the beacon."""
    @property
    def data(self) -> bytes | None:
        """The frame's data, always `data_bytes` long."""
    @property
    def slot(self) -> int: ...
    @property
    def channel(self) -> int: ...
    @property
    def missed(self) -> bool:
        """Whether a real radio was late or lost the samples. `kind` is then "noise"."""

@final
class Node:
    """One node, as its protocol sees it."""

    estimate_n: float | None
    """Set it to have the result record the node's estimate of the network's size."""
    @property
    def id(self) -> int:
        """From 0, which is the source."""
    @property
    def channels(self) -> int: ...
    @property
    def nodes(self) -> int: ...
    @property
    def max_degree(self) -> int:
        """The most neighbours that any node has."""
    @property
    def feedback_lag(self) -> int: ...
    @property
    def slot(self) -> int:
        """The slot of the next action. A node that starts late counts from 0 all the same."""
    @property
    def informed(self) -> bool: ...
    @property
    def random(self) -> Random:
        """The node's own randomness, which follows from the trial's seed and its id."""
    def send(self, channel: SupportsIndex, data: bytes | bytearray | None = None) -> Action:
        """Sends the message if the node has it, and else a beacon."""
    def listen(self, channel: SupportsIndex) -> Action:
        """Listens. Yielding this gives a `Heard`."""
    def probe(self, channel: SupportsIndex) -> Action:
        """Listens, but does not keep the message."""
    def sleep(self, slots: SupportsIndex | None = None) -> Action:
        """Sleeps for `slots`, or for one, at no cost."""
    def record(self, /, **metrics: SupportsFloat) -> None:
        """Puts numbers of your own into the result, which has the last value of each."""
    def log(self, *values: object) -> None:
        """Puts a line into the trace, as `print` would write it. Without a trace it does nothing."""
    @property
    def observation(self) -> NDArray[float32]:
        """What an agent of `hopyard/Node-v0` would observe in this slot."""
    def act(self, action: SupportsIndex) -> Action:
        """Takes an action of `hopyard/Node-v0`. It lasts one slot, whatever the feedback lag."""

@final
class Jam:
    """Channels to jam for some slots. Nothing happens until it is yielded."""

@final
class Jammer:
    """The jammer, as its generator sees it."""

    @property
    def nodes(self) -> int: ...
    @property
    def channels(self) -> int: ...
    @property
    def reach(self) -> list[int]:
        """The nodes that hear it and whose sends it senses, lowest first."""
    @property
    def budget(self) -> int: ...
    @property
    def spent(self) -> int: ...
    @property
    def feedback_lag(self) -> int: ...
    @property
    def slot(self) -> int:
        """The next slot to decide."""
    @property
    def random(self) -> Random: ...
    def jam(self, channels: Iterable[SupportsIndex], slots: SupportsIndex | None = None) -> Jam:
        """Jams `channels` for `slots`, or for one. Yielding this gives a list of `PastSlot`."""

@final
class PastSlot:
    """What the jammer knows of a past slot."""

    @property
    def slot(self) -> int: ...
    @property
    def busy(self) -> list[int]:
        """The channels on which a node sent. A jammer that senses does not see those that it jammed."""
    @property
    def actions(self) -> list[PastAction]:
        """Empty unless it knows the history."""

@final
class PastAction:
    """What one node did in a past slot."""

    @property
    def node(self) -> int: ...
    @property
    def channel(self) -> int: ...
    @property
    def sent(self) -> bool:
        """True for a send, and False for a listen."""
    @property
    def kind(self) -> Literal["silence", "message", "beacon", "noise", "missed"]:
        """What it sent or heard."""
    @property
    def sender(self) -> int | None: ...
    @property
    def data(self) -> bytes | None: ...

_Step: TypeAlias = tuple[bytearray, float, int, int, int]

@final
class Game:
    def __new__(
        cls, settings: str, plugins: str, nodes: tuple[int, int], knows: str | None, slots_per_step: int
    ) -> Game: ...
    def another(self) -> Game: ...
    def reset(self, seed: int, copies: object) -> None: ...
    def step(self, action: object) -> _Step: ...
    def step_together(self, actions: list[Any], flags: bytes) -> None: ...
    def report(self, index: int) -> _Step: ...
    def counts(self, index: int) -> list[int]: ...
    def result(self) -> str | None: ...
    def played(self) -> bytes | None: ...
    def replay(self, played: bytes) -> None: ...

@final
class Trials:
    def __new__(cls, experiment: str, plugins: str) -> Trials: ...
    def names(self, number: int) -> list[tuple[str, str]]: ...
    def run(self, number: int, trace: PathLike[str] | None) -> bytes: ...

def step_all(games: list[Game], actions: bytes, skipped: bytes) -> list[bytearray]: ...
def main(arguments: list[str], python: list[str], workers: list[tuple[int, int]]) -> tuple[int, int]: ...
def serve(worker: object) -> None: ...
def is_overdue() -> bool: ...
def check_name(is_jammer: bool, name: str) -> None: ...
def read_settings(file: str, paths_from: str, overrides: list[str], plugins: str) -> str: ...
def read_result(path: str | PathLike[str]) -> str: ...
def csv(json: str, of_nodes: bool) -> bytes: ...
def report(json: str) -> tuple[str, list[tuple[str, str]]]: ...
def image(svg: str, path: str | PathLike[str]) -> bytes: ...
def summary(json: str) -> str: ...

"""What every environment is made of: an experiment, the agents in it, and the episode under way."""

from __future__ import annotations

import contextlib
import json
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import gymnasium
import numpy
from numpy.typing import NDArray

from . import _native, _plugin_files, _plugins, _settings
from ._episode import Copier
from ._errors import InputError

Observation = NDArray[numpy.float32]
Info = dict[str, Any]

NODE_ROWS = ("heard_silence", "heard_message", "heard_beacon", "heard_noise", "cycle")
JAMMER_ROWS = {
    "nothing": (),
    "sensing": ("busy",),
    "history": ("sent_message", "sent_beacon", *NODE_ROWS[:4]),
}
TERMINATED, TRUNCATED = 1, 2
MOST_SEED = 2**53 - 1
INT8, FLOAT32 = numpy.dtype(numpy.int8), numpy.dtype(numpy.float32)
# Takes the place of the experiment's protocol where all nodes are agents, and is never run.
NO_PROTOCOL = _plugins.Plugin("protocol", "agents", lambda node: None, {"timeout": 1}, "", "", "", False)


class Counts(NamedTuple):
    """What happened in a step, whether or not the agent knows it. `reward=` is a function of this."""

    agent: str
    """`"jammer"`, or a name such as `"node_1"`."""
    slots: int
    newly_informed: int
    """The nodes that got the message."""
    uninformed: int
    """The nodes that still lack it, whether they run or not."""
    node_energy: int
    """What all nodes spent."""
    jammer_energy: int
    energy: int
    """What the agent spent."""
    got_message: int
    """1 if the agent's node got the message, and else 0."""
    sent: int
    """The agent's sends, as the next four are its listens. For the jammer they are those of all nodes."""
    heard_silence: int
    heard_message: int
    heard_beacon: int
    heard_noise: int


Reward = Callable[[Counts], float]


class Game:
    """The agents are one `node`, all nodes or none, and then the jammer unless `knows` is `None`."""

    def __init__(
        self,
        experiment: _settings.Experiment,
        overrides: Mapping[str, Any] | None,
        plugins: _plugin_files.Files,
        reward: Reward | None,
        *,
        node: int | Literal["all"] | None,
        knows: _plugins.Knows | None,
        slots_per_step: int = 1,
    ) -> None:
        if reward is not None and not callable(reward):
            raise InputError(f"`reward` cannot be {reward!r}; allowed: a function of the step's counts")
        self.reward, self._knows, self._slots_per_step = reward, knows, slots_per_step
        self._has_protocol = node != "all"
        self._files = _plugin_files.paths(plugins)
        self._loaded = _plugin_files.load(self._files)
        with tempfile.TemporaryDirectory() as directory:
            file, assignments = _settings.write(experiment, overrides, Path(directory))
            # An agent stands in for whichever code the experiment names.
            assignments += ["jammer.strategy=blanket", "jammer.params={}"] if knows else []
            assignments += (
                [f"protocol.name={NO_PROTOCOL.name}", "protocol.params={}"] if node == "all" else []
            )
            self._json = _native.read_settings(
                file, _settings.paths_from(experiment), assignments, self._describe()
            )
        self.settings: dict[str, Any] = json.loads(self._json)
        self.settings.pop("files", None)
        for plugin in self._named():
            _plugin_files.check_same(_plugins.plugins.get((plugin.kind, plugin.name), plugin), plugin)
        self.channels: int = self.settings["network"]["channels"]
        count = self.settings["network"]["nodes"]
        if isinstance(node, int) and not 0 <= node < count:
            raise InputError(f"`node` cannot be {node}; allowed: from 0 to {count - 1}")
        self._nodes = (node, node + 1) if isinstance(node, int) else (0, count if node else 0)
        self.agents = [*(f"node_{each}" for each in range(*self._nodes)), *(["jammer"] if knows else [])]
        self._use(self._new_native())

    def _new_native(self) -> _native.Game:
        return _native.Game(self._json, self._describe(), self._nodes, self._knows, self._slots_per_step)

    def _use(self, native: _native.Game) -> None:
        self.native, self._copier, self._seed = native, Copier(), 0
        self._trial: dict[str, Any] | None = None

    def another(self) -> Game:
        """One of the same experiment, whose data files it shares."""
        game = object.__new__(Game)
        vars(game).update(vars(self))
        game._use(self.native.another())
        return game

    def _known(self) -> dict[tuple[str, str], _plugins.Plugin]:
        """Those that no agent takes the place of."""
        is_run = {"protocol": self._has_protocol, "jammer": not self._knows}
        return {key: it for key, it in (_plugins.plugins | self._loaded).items() if is_run[it.kind]}

    def _named(self) -> list[_plugins.Plugin]:
        """Those that the experiment runs."""
        known, protocol, jammer = self._known(), self.settings["protocol"], self.settings["jammer"]
        keys = ("protocol", protocol["name"]), ("jammer", jammer["strategy"])
        return [known[key] for key in keys if key in known]

    def _describe(self) -> str:
        plugins = [*self._known().values(), *([] if self._has_protocol else [NO_PROTOCOL])]
        return json.dumps([plugin.describe(plugin.file_hash) for plugin in plugins])

    def spaces(self, agent: str) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
        """Those of its observations and its actions."""
        actions: gymnasium.Space[Any]
        if self._knows and agent == "jammer":
            most = self._slots_per_step * (
                self.settings["network"]["nodes"] if self._knows == "history" else 1
            )
            high = [*[most] * (len(JAMMER_ROWS[self._knows]) * self.channels), 1, 64]
            actions = gymnasium.spaces.MultiBinary(self.channels)
        else:
            high = [*[1] * (len(NODE_ROWS) * self.channels + 2), 64]
            actions = gymnasium.spaces.Discrete(1 + 2 * self.channels)
        return gymnasium.spaces.Box(0, numpy.array(high, numpy.float32)), actions

    def reset(self, seed: int | None, random: numpy.random.Generator) -> None:
        """Starts the trial with this `seed`, or else with one from `random`."""
        self._begin(int(random.integers(MOST_SEED)) if seed is None else seed % 2**64)

    def _begin(self, seed: int) -> None:
        self._seed, self._trial, plugins = seed, None, self._named()
        self.native.reset(seed, self._copier.copy(plugins).to_start(plugins) if plugins else None)

    def flags(self, action: Any, count: int = 0) -> bytes:
        """The jammer's `action`, or a `count` of them, with a byte for each channel."""
        shape = (count, self.channels) if count else (self.channels,)
        if type(action) is not numpy.ndarray or action.dtype is not INT8 or action.shape != shape:
            given = None
            with contextlib.suppress(ValueError):
                given = numpy.asarray(action)
            if given is None or given.shape != shape or not ((given == 0) | (given == 1)).all():
                raise ValueError(
                    f"an action has a 0 or a 1 for each of the {self.channels} channels"
                    + (f", and the actions together have the shape {shape}" if count else "")
                )
            action = given.astype(INT8)
        flags: bytes = action.tobytes()
        return flags

    def first(self, index: int) -> tuple[Observation, Info]:
        """What the agent with this `index` is told by a reset."""
        observation, _, slot, holding, _ = self.native.report(index)
        return numpy.frombuffer(observation, FLOAT32), self.info(index, slot, holding)

    def told(self, index: int, step: _native._Step) -> tuple[Observation, float, bool, bool, Info]:
        """The same for a step."""
        observation, reward, slot, holding, status = step
        info = self.info(index, slot, holding)
        if status and (trial := self.trial()):
            info["trial"] = trial
        if self.reward is not None:
            reward = self.own_reward(index, self.reward)
        return numpy.frombuffer(observation, FLOAT32), reward, status == TERMINATED, status == TRUNCATED, info

    def info(self, index: int, slot: Any, holding: Any) -> Info:
        """Of numbers, or of arrays of them."""
        if self.agents[index] == "jammer":
            return {"slot": slot, "budget_left": holding}
        return {"slot": slot, "informed": holding == 1}

    def own_reward(self, index: int, reward: Reward) -> float:
        given = reward(Counts(self.agents[index], *self.native.counts(index)))
        if not hasattr(given, "__float__"):
            raise TypeError(f"`reward` returned {given!r}, and must return a number")
        return float(given)

    def trial(self) -> dict[str, Any] | None:
        """As a result document has it, once it is over."""
        if self._trial is None and (result := self.native.result()):
            self._trial = _for_vectors(json.loads(result))
        return self._trial

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"native": self.native.played(), "_copier": self._copier.digests, "_loaded": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A generator cannot be copied, so the copy plays the episode again up to where it stands."""
        vars(self).update(state, _loaded=_plugin_files.load(state["_files"]))
        self._use(self._new_native())
        if state["native"] is not None:
            self._begin(state["_seed"])
            for name, digest in state["_copier"].items():
                if self._copier.digests.get(name, digest) != digest:
                    raise InputError(
                        f"the episode cannot be copied, since `{name}` has changed since its reset"
                    )
            self.native.replay(state["native"])


def whole_number(name: str, value: Any, least: int) -> int:
    """An argument that must be one."""
    if not isinstance(value, int | numpy.integer) or not least <= value <= 2**40:
        raise InputError(f"`{name}` cannot be {value!r}; allowed: a whole number from {least} up")
    return int(value)


class _Integer(int):
    """Gymnasium's vector environments gather these in an array of objects, which can also hold `None` or 2**63."""


def _for_vectors(trial: dict[str, Any]) -> dict[str, Any]:
    numbers = (key for key in ("seed", "slots_to_inform_all", "first_halt_slot") if trial[key] is not None)
    return trial | {key: _Integer(trial[key]) for key in numbers}

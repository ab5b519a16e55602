"""`hopyard/Jammer-v0`: a Gymnasium environment in which the agent is the jammer."""

from __future__ import annotations

import contextvars
import json
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy
from numpy.typing import NDArray

from . import _native, _plugins, _running, _settings
from ._episode import Copier
from ._errors import InputError

__all__ = ["JammerEnv"]

Observation = NDArray[numpy.float32]

ROWS = {
    "nothing": (),
    "sensing": ("busy",),
    "history": (
        "sent_message",
        "sent_beacon",
        "heard_silence",
        "heard_message",
        "heard_beacon",
        "heard_noise",
    ),
}
MOST_SEED = 2**53 - 1
INT8, FLOAT32 = numpy.dtype(numpy.int8), numpy.dtype(numpy.float32)


class JammerEnv(gymnasium.Env[Observation, NDArray[numpy.int8]]):
    """An episode is one trial of `experiment`, with the agent in the place of its jammer.

    An action says which channels to jam for the next `slots_per_step` slots, while `jammer.budget` lasts. The reward is
    the energy that the nodes together spend in them. An observation counts what the jammer has learned since the last
    one: for each of `rows`, a number for each channel. Then come the share of the budget that is left, and
    log2(1 + slot).
    """

    def __init__(
        self,
        experiment: _settings.Experiment,
        *,
        set: Mapping[str, Any] | None = None,
        knows: _plugins.Knows = "history",
        slots_per_step: int = 1,
        render_mode: None = None,
    ) -> None:
        _plugins.check_knows(knows)
        if not isinstance(slots_per_step, int | numpy.integer) or not 1 <= slots_per_step <= 2**40:
            raise InputError(
                f"`slots_per_step` cannot be {slots_per_step!r}; allowed: a whole number from 1 up"
            )
        plugins = _describe_protocols()
        self.rows: tuple[str, ...] = ROWS[knows]
        with tempfile.TemporaryDirectory() as directory:
            file, overrides = _settings.write(experiment, set, Path(directory))
            # The agent stands in for whichever jammer the experiment names.
            overrides += ["jammer.strategy=blanket", "jammer.params={}"]
            settings = _native.read_settings(file, _settings.paths_from(experiment), overrides, plugins)
        self._game_arguments = (settings, knows, len(self.rows), int(slots_per_step))
        self._game = _native.Game(*self._game_arguments, plugins)
        self._seed: int | None = None
        self._copier = Copier()
        self._step: Callable[[bytes], _native._Step] = self._game.step
        self.settings: dict[str, Any] = json.loads(settings)
        self.settings.pop("files", None)

        network = self.settings["network"]
        self._shape = (network["channels"],)
        most = slots_per_step * (network["nodes"] if knows == "history" else 1)
        high = [*[most] * (len(self.rows) * network["channels"]), 1, 64]
        self.observation_space = gymnasium.spaces.Box(0, numpy.array(high, numpy.float32))
        self.action_space = gymnasium.spaces.MultiBinary(network["channels"])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Starts the trial with this `seed`, as `hopyard run` would, or else with one that follows from the last."""
        super().reset(seed=seed)
        self._seed = int(self.np_random.integers(MOST_SEED)) if seed is None else seed % 2**64
        observation, _, slot, left, _ = self._begin(self._seed)
        return numpy.frombuffer(observation, FLOAT32), {"slot": slot, "budget_left": left}

    def _begin(self, seed: int) -> _native._Step:
        plugin = _plugins.plugins.get(("protocol", self.settings["protocol"]["name"]))
        if not plugin:
            return self._game.reset(seed)
        episode, context = self._copier.copy(plugin), contextvars.copy_context()
        context.run(_running.episode.set, (episode.function, episode.begin))

        def first_step(action: bytes, /) -> _native._Step:
            """All nodes have started by its end."""
            step = context.run(self._game.step, action)
            self._step = self._game.step
            return step

        self._step = first_step
        return context.run(self._game.reset, seed)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Plays the next slots. After the last, `info["trial"]` is the trial as a result document has it."""
        if type(action) is not numpy.ndarray or action.dtype is not INT8 or action.shape != self._shape:
            given = numpy.asarray(action)
            if given.shape != self._shape or not ((given == 0) | (given == 1)).all():
                raise ValueError(f"an action has a 0 or a 1 for each of the {self._shape[0]} channels")
            action = given.astype(INT8)
        observation, reward, slot, left, is_over = self._step(action.tobytes())
        info: dict[str, Any] = {"slot": slot, "budget_left": left}
        is_cut_off = False
        if is_over:
            info["trial"] = _for_vectors(json.loads(self._game.result()))
            is_cut_off = info["trial"]["outcome"] == "slot_limit"
        return numpy.frombuffer(observation, FLOAT32), reward, is_over and not is_cut_off, is_cut_off, info

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_game": self._game.played(), "_copier": self._copier.digests, "_step": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A generator cannot be copied, so the copy plays the episode again up to where it stands."""
        vars(self).update(state)
        self._game = _native.Game(*self._game_arguments, _describe_protocols())
        self._copier, self._step = Copier(), self._game.step
        if self._seed is not None:
            self._begin(self._seed)
            for name, digest in state["_copier"].items():
                if self._copier.digests.get(name, digest) != digest:
                    raise InputError(
                        f"the episode cannot be copied, since `{name}` has changed since its reset"
                    )
            played = numpy.frombuffer(state["_game"], numpy.uint8).reshape(-1, -(-self._shape[0] // 8))
            for action in numpy.unpackbits(played, axis=1, count=self._shape[0], bitorder="little"):
                self._step(action.tobytes())


def _describe_protocols() -> str:
    plugins = [plugin for plugin in _plugins.plugins.values() if plugin.kind == "protocol"]
    return json.dumps([plugin.describe(plugin.file_hash) for plugin in plugins])


class _Integer(int):
    """Gymnasium's vector environments gather these in an array of objects, which can also hold `None` or 2**63."""


def _for_vectors(trial: dict[str, Any]) -> dict[str, Any]:
    numbers = (key for key in ("seed", "slots_to_inform_all", "first_halt_slot") if trial[key] is not None)
    return trial | {key: _Integer(trial[key]) for key in numbers}

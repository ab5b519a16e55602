"""`hopyard/Jammer-v0`: a Gymnasium environment in which the agent is the jammer."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy
from numpy.typing import NDArray

from . import _native, _plugins, _settings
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
        plugins = [plugin for plugin in _plugins.plugins.values() if plugin.kind == "protocol"]
        _native.install(json.dumps([plugin.describe(plugin.file_hash) for plugin in plugins]))
        self.rows: tuple[str, ...] = ROWS[knows]
        # The agent stands in for whichever jammer the experiment names.
        agent = {"jammer.strategy": "blanket", "jammer.params": {}}
        overrides = _settings.overrides({**(set or {}), **agent})
        with tempfile.TemporaryDirectory() as directory:
            file = _settings.file_of(experiment, Path(directory))
            self._game = _native.Game(file, overrides, knows, len(self.rows), slots_per_step)
        self.settings: dict[str, Any] = json.loads(self._game.settings())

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
        seed = int(self.np_random.integers(MOST_SEED)) if seed is None else seed
        observation, _, slot, left, _ = self._game.reset(seed % 2**64)
        return numpy.frombuffer(observation, FLOAT32), {"slot": slot, "budget_left": left}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Plays the next slots. After the last, `info["trial"]` is the trial as a result document has it."""
        if type(action) is not numpy.ndarray or action.dtype is not INT8 or action.shape != self._shape:
            given = numpy.asarray(action)
            if given.shape != self._shape or not ((given == 0) | (given == 1)).all():
                raise ValueError(f"an action has a 0 or a 1 for each of the {self._shape[0]} channels")
            action = given.astype(INT8)
        observation, reward, slot, left, is_over = self._game.step(action.tobytes())
        info: dict[str, Any] = {"slot": slot, "budget_left": left}
        is_cut_off = False
        if is_over:
            info["trial"] = json.loads(self._game.result())
            is_cut_off = info["trial"]["outcome"] == "slot_limit"
        return numpy.frombuffer(observation, FLOAT32), reward, is_over and not is_cut_off, is_cut_off, info

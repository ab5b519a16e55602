"""The Gymnasium environments `hopyard/Jammer-v0` and `hopyard/Node-v0`. docs/learning.md is their manual."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, TypeVar

import gymnasium
import numpy
from numpy.typing import NDArray

from . import _plugins, _settings
from ._game import JAMMER_ROWS, NODE_ROWS, Counts, Game, Info, Observation, Reward, whole_number
from ._plugin_files import Files

__all__ = ["Counts", "JammerEnv", "NodeEnv"]

Action = TypeVar("Action")


class _AgentEnv(gymnasium.Env[Observation, Action]):
    """An episode is one trial, with one agent in it."""

    def __init__(self, game: Game, rows: tuple[str, ...]) -> None:
        self._game, self.rows, self.settings = game, rows, game.settings
        self.observation_space, self.action_space = game.spaces(game.agents[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Starts the trial with this `seed`, as `hopyard run` would, or else with one that follows from the last."""
        super().reset(seed=seed)
        self._game.reset(seed, self.np_random)
        return self._game.first(0)

    def _another(self) -> _AgentEnv[Action]:
        """One more of an environment that has not been reset."""
        other = copy.copy(self)
        other._game = self._game.another()
        return other


class JammerEnv(_AgentEnv[NDArray[numpy.int8]]):
    """An episode is one trial of `experiment`, with the agent in the place of its jammer.

    An action says which channels to jam for the next `slots_per_step` slots, while `jammer.budget` lasts. The reward is
    the energy that the nodes together spend in them, or else `reward` of the step's `Counts`. An observation counts
    what the jammer has learned since the last one: for each of `rows`, a number for each channel. Then come the share
    of the budget that is left, and log2(1 + slot).
    """

    def __init__(
        self,
        experiment: _settings.Experiment,
        *,
        set: Mapping[str, Any] | None = None,
        knows: _plugins.Knows = "history",
        slots_per_step: int = 1,
        reward: Reward | None = None,
        plugins: Files = (),
        render_mode: None = None,
    ) -> None:
        _plugins.check_knows(knows)
        slots = whole_number("slots_per_step", slots_per_step, 1)
        game = Game(experiment, set, plugins, reward, node=None, knows=knows, slots_per_step=slots)
        super().__init__(game, JAMMER_ROWS[knows])

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        """Plays the next slots. After the last, `info["trial"]` is the trial as a result document has it."""
        game = self._game
        return game.told(0, game.native.step(game.flags(action)))


class NodeEnv(_AgentEnv[numpy.int64]):
    """An episode is one trial of `experiment`, with the agent in the place of one `node`.

    A step is one slot, and on C channels the action 0 sleeps, 1 + c listens on channel c, and 1 + C + c sends there.
    The reward is 1 for each node that gets the message, less 0.01 unless the agent sleeps; or else `reward` of the
    step's `Counts`. An observation has, for each of `rows`, a flag for each channel. Then come whether the node is
    informed, whether it runs, and log2(1 + slot).
    """

    def __init__(
        self,
        experiment: _settings.Experiment,
        *,
        node: int = 1,
        set: Mapping[str, Any] | None = None,
        reward: Reward | None = None,
        plugins: Files = (),
        render_mode: None = None,
    ) -> None:
        game = Game(experiment, set, plugins, reward, node=whole_number("node", node, 0), knows=None)
        super().__init__(game, NODE_ROWS)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        """Plays the next slot. After the last, `info["trial"]` is the trial as a result document has it."""
        game = self._game
        return game.told(0, game.native.step(action))

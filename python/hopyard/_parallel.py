"""The PettingZoo environment, in which every node is an agent."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy
import pettingzoo

from ._game import JAMMER_ROWS, NODE_ROWS, Game, Info, Observation
from ._plugins import Knows


class ParallelEnv(pettingzoo.ParallelEnv):  # type: ignore[misc]
    """`hopyard.parallel_env` makes one."""

    def __init__(self, game: Game, knows: Knows) -> None:
        self.metadata = {"name": "hopyard_v0", "render_modes": []}
        self._game, self.settings, self.render_mode = game, game.settings, None
        self.possible_agents = game.agents[:]
        self.agents: list[str] = []
        self.rows = {name: JAMMER_ROWS[knows] if name == "jammer" else NODE_ROWS for name in game.agents}
        spaces = {name: game.spaces(name) for name in game.agents}
        self.observation_spaces = {name: pair[0] for name, pair in spaces.items()}
        self.action_spaces = {name: pair[1] for name, pair in spaces.items()}
        self._indices = {name: index for index, name in enumerate(game.agents)}
        self._random: numpy.random.Generator | None = None

    def observation_space(self, agent: str) -> gymnasium.Space[Observation]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        """Starts the trial with this `seed`, as `hopyard run` would, or else with one that follows from the last."""
        if seed is not None or self._random is None:
            self._random = gymnasium.utils.seeding.np_random(seed)[0]
        self.agents = []
        self._game.reset(seed, self._random)
        self.agents = self.possible_agents[:]
        told = {name: self._game.first(index) for name, index in self._indices.items()}
        return {name: it[0] for name, it in told.items()}, {name: it[1] for name, it in told.items()}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Plays the next slot. Each of `agents` needs an action, and that of one that has ended is not used."""
        game, agents = self._game, self.agents
        if not agents:
            raise RuntimeError("no episode is under way; call reset()")
        self._check(actions)
        chosen = dict.fromkeys(game.agents, 0) | {name: actions[name] for name in agents}
        flags = game.flags(chosen.pop("jammer")) if "jammer" in chosen else b""
        game.native.step_together(list(chosen.values()), flags)
        told = [
            game.told(index, game.native.report(index)) for index in map(self._indices.__getitem__, agents)
        ]
        self.agents = [name for name, it in zip(agents, told, strict=True) if not (it[2] or it[3])]
        return tuple(dict(zip(agents, column, strict=True)) for column in zip(*told, strict=True))

    def _check(self, actions: Mapping[str, Any]) -> None:
        if not isinstance(actions, Mapping):
            raise TypeError("the actions must be a dict, with an action under the name of each agent")
        for name in actions.keys() - self._indices.keys():
            names = self.possible_agents
            raise ValueError(f"there is no agent {name!r}; they are `{names[0]}` to `{names[-1]}`")
        for name in self.agents:
            if name not in actions:
                raise ValueError(f"`{name}` has no action")

    def render(self) -> None:
        """There is nothing to draw."""

"""Many environments that are stepped in one native call, and give what Gymnasium's `SyncVectorEnv` of them would."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from . import _native
from ._game import FLOAT32, TERMINATED, TRUNCATED, Info, Observation, whole_number
from .environment import JammerEnv, NodeEnv

Flags = NDArray[numpy.bool_]


class ManyEnvs(VectorEnv[Observation, Any, Any]):
    """`num_envs` of the environment that `make` gives for the `arguments`."""

    # These ask each of `envs`.
    call, get_attr, set_attr = SyncVectorEnv.call, SyncVectorEnv.get_attr, SyncVectorEnv.set_attr
    np_random, np_random_seed = SyncVectorEnv.np_random, SyncVectorEnv.np_random_seed  # type: ignore[assignment]

    def __init__(
        self,
        make: Callable[..., JammerEnv | NodeEnv],
        num_envs: int,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs, self.autoreset_mode = (
            whole_number("num_envs", num_envs, 1),
            AutoresetMode(autoreset_mode),
        )
        is_limited = max_episode_steps not in (None, -1)
        self._most_steps = whole_number("max_episode_steps", max_episode_steps, 1) if is_limited else None
        first = make(**arguments)
        self.envs = [first, *(first._another() for _ in range(num_envs - 1))]
        self.rows, self.settings = first.rows, first.settings
        self.metadata = first.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = first.observation_space, first.action_space
        self.observation_space = batch_space(first.observation_space, num_envs)
        self.action_space = batch_space(first.action_space, num_envs)
        self._observations = numpy.zeros(self.observation_space.shape or (), FLOAT32)
        self._have_ended = numpy.zeros(num_envs, bool)
        self._steps = numpy.zeros(num_envs, int)

    @functools.cached_property
    def _natives(self) -> list[_native.Game]:
        return [env._game.native for env in self.envs]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_natives"}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Environment k gets `seed + k`, or the seed at k. `options["reset_mask"]` resets only some."""
        count = self.num_envs
        seeds = (
            [None] * count if seed is None else range(seed, seed + count) if isinstance(seed, int) else seed
        )
        if len(seeds) != count:
            raise ValueError(f"there are {len(seeds)} seeds for {count} environments")
        mask = numpy.asarray((options or {}).get("reset_mask", numpy.ones(count, bool)))
        if mask.shape != (count,) or mask.dtype != bool or not mask.any():
            raise ValueError(
                f"`reset_mask` has True or False for each of the {count} environments, and one True"
            )
        infos: Info = {}
        for index in mask.nonzero()[0].tolist():
            infos = self._add_info(infos, self._reset(index, seeds[index]), index)
        return self._observations.copy(), infos

    def _reset(self, index: int, seed: int | None = None) -> Info:
        self._observations[index], info = self.envs[index].reset(seed=seed)
        self._have_ended[index], self._steps[index] = False, 0
        return info

    def step(self, actions: Any) -> tuple[Observation, NDArray[numpy.float64], Flags, Flags, Info]:
        game, skipped = self.envs[0]._game, self._have_ended
        if self.autoreset_mode is AutoresetMode.DISABLED and skipped.any():
            raise RuntimeError(f"environment {skipped.argmax()} has ended; reset it with `reset_mask`")
        packed = game.flags(actions, self.num_envs) if game.agents == ["jammer"] else self._numbers(actions)
        floats, gains, slots, holdings, ends = _native.step_all(self._natives, packed, skipped.tobytes())
        self._observations = numpy.frombuffer(floats, FLOAT32).reshape(self.num_envs, -1)
        rewards, statuses = numpy.frombuffer(gains, numpy.float64), numpy.frombuffer(ends, numpy.uint8)
        terminated, truncated = statuses == TERMINATED, statuses == TRUNCATED
        columns = game.info(0, numpy.frombuffer(slots, numpy.int64), numpy.frombuffer(holdings, numpy.int64))
        infos = columns | {f"_{name}": numpy.ones(self.num_envs, bool) for name in columns}
        if game.reward is not None:
            for index in (~skipped).nonzero()[0].tolist():
                rewards[index] = self.envs[index]._game.own_reward(0, game.reward)
        if self._most_steps:
            self._steps += 1
            truncated |= (self._steps >= self._most_steps) & ~skipped
        self._have_ended = terminated | truncated
        for index in (skipped | self._have_ended).nonzero()[0].tolist():
            infos = self._turn_over(index, columns, infos)
        return self._observations.copy(), rewards, terminated, truncated, infos

    def _turn_over(self, index: int, columns: Info, infos: Info) -> Info:
        """Tells of the end of an environment's episode, starts its next, or does both."""
        if self._have_ended[index]:
            info = {"trial": trial} if (trial := self.envs[index]._game.trial()) else {}
            if self.autoreset_mode is not AutoresetMode.SAME_STEP:
                return self._add_info(infos, info, index)
            info = {name: column[index].item() for name, column in columns.items()} | info
            infos = self._add_info(
                infos, {"final_obs": self._observations[index].copy(), "final_info": info}, index
            )
        for name, value in self._reset(index).items():
            columns[name][index] = value
        return infos

    def _numbers(self, actions: Any) -> bytes:
        given = numpy.asarray(actions)
        if given.shape != (self.num_envs,) or given.dtype.kind not in "iu":
            raise ValueError(
                f"the actions are {given.dtype} in the shape {given.shape}; allowed: a whole number for each of the "
                f"{self.num_envs} environments"
            )
        return given.astype(numpy.int64, copy=False).tobytes()


many_jammers, many_nodes = functools.partial(ManyEnvs, JammerEnv), functools.partial(ManyEnvs, NodeEnv)

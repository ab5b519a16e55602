"""Offers the environments, whether Gymnasium is imported before this package or after it.

Importing Gymnasium here would add NumPy's time and memory to every daemon and worker.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from . import _plugins
from ._errors import InputError
from ._settings import Experiment, FilePath

if TYPE_CHECKING:
    from ._game import Reward
    from ._parallel import ParallelEnv


def parallel_env(
    experiment: Experiment,
    jammer: bool = False,
    *,
    set: Mapping[str, Any] | None = None,
    knows: _plugins.Knows = "history",
    reward: Reward | None = None,
    plugins: FilePath | Iterable[FilePath] = (),
    render_mode: None = None,
) -> ParallelEnv:
    """A PettingZoo environment in which each node of `experiment` is an agent, as the one of `hopyard/Node-v0` is.

    With `jammer=True` the jammer is an agent too, as in `hopyard/Jammer-v0`, and `knows` so much. A step is one slot,
    and the episode ends when all nodes are informed. `reward` is called with each agent's counts of a step.
    """
    if not isinstance(jammer, bool):
        raise InputError(f"`jammer` cannot be {jammer!r}; allowed: True or False. `set=` chooses a strategy")
    _plugins.check_knows(knows)
    try:
        from ._game import Game
        from ._parallel import ParallelEnv
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{error}; `pip install 'hopyard[gym]'` brings it", name=error.name
        ) from None
    return ParallelEnv(
        Game(experiment, set, plugins, reward, node="all", knows=knows if jammer else None), knows
    )


def register_with_gymnasium() -> None:
    if gymnasium := sys.modules.get("gymnasium"):
        _register(gymnasium)
    else:
        sys.meta_path.insert(0, _Finder())


def _register(gymnasium: ModuleType) -> None:
    for name, many in [("Jammer", "many_jammers"), ("Node", "many_nodes")]:
        gymnasium.register(
            f"hopyard/{name}-v0",
            entry_point=f"hopyard.environment:{name}Env",
            vector_entry_point=f"hopyard._vector:{many}",
        )


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "gymnasium":
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Finder))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec:
            loader: Any = _Loader(spec.loader)
            spec.loader = loader
        return spec


class _Loader:
    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def exec_module(self, module: ModuleType) -> None:
        self._inner.exec_module(module)
        _register(module)

"""Has each trial in a worker start from the plugins as they were loaded, whichever trials ran before it."""

from __future__ import annotations

import functools
import hashlib
import pickle
import random
import sys
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any

from ._snapshot import Snapshot
from ._uses import SCALARS

# Caches are emptied once they have computed so many objects, each of which is checked after every trial.
MOST_CACHED_OBJECTS = 10_000
GLOBAL_GENERATORS = {"random": "getstate", "numpy.random": "get_state"}


class Isolation:
    """What a trial caches or imports is kept for the next, unless the trial has changed anything else."""

    def __init__(self, is_own: Callable[[dict[str, Any]], bool]) -> None:
        self._is_own = is_own
        self._loaded: Snapshot | None = None
        self._added = Snapshot(is_own)
        self._cached: list[Any] = []
        self._caches: set[Any] = set()
        self._modules: list[str] = []
        self._seed: int | None = None
        # For each global generator: its state after loading, and when it was seeded for this trial.
        self._salts: dict[str, bytes] = {}
        self._seeded: dict[str, bytes] = {}
        self._has_warned = False
        self._watch_caches()
        for name in GLOBAL_GENERATORS:
            self.note_library(name)

    def finish_loading(self, roots: Iterable[Any]) -> None:
        self._loaded = Snapshot(self._is_own)
        self._loaded.add([*roots, *self._cached])
        self._salts = {name: state_of(name) for name in self._salts}
        self._caches.clear()
        self._modules.clear()
        self._forget()

    def begin_trial(self, source: random.Random) -> None:
        """Seeds the global generators from `source`, which is left as it is. Only a trial's first call counts."""
        if self._seed is None:
            self._seed = trial_seed(source)
            for name in self._salts:
                self._seed_generator(name)

    def note_library(self, name: str) -> None:
        """Is told of each library as it is imported."""
        if name in GLOBAL_GENERATORS and name in sys.modules:
            sys.modules[name].seed(0)
            self._salts[name] = state_of(name)
            if self._seed is not None:
                self._seed_generator(name)

    def _seed_generator(self, name: str) -> None:
        seed_generator(name, sys.modules[name], self._salts[name], self._seed)
        self._seeded[name] = state_of(name)

    def note_module(self, module: ModuleType) -> None:
        """Is told of each module of the user's, once it has run."""
        self._modules.append(module.__name__)
        if self._loaded:
            self._added.add(module)

    def end_trial(self, *, forget: bool) -> None:
        """Raises an exception if the plugins cannot be put back. With `forget`, nothing cached or imported is kept."""
        assert self._loaded
        forget |= self._loaded.restore()
        if self._loaded.changed_generators and not self._has_warned:
            self._has_warned = True
            print(
                "warning: a plugin draws from a random generator that it made as it was loaded, so every trial gets "
                "the same numbers from it; use `node.random`",
                file=sys.stderr,
            )
        if self._caches or self._modules:
            forget |= len(self._cached) > MOST_CACHED_OBJECTS
            forget |= any(state_of(name) != state for name, state in self._seeded.items())
            if forget or self._added.restore():
                self._forget()
        self._seed = None

    def close(self) -> None:
        """Lets go of the plugins' objects, so that their files are closed in good order as Python exits."""
        self._loaded = None
        self._forget()

    def _forget(self) -> None:
        for cache in self._caches:
            cache.cache_clear()
        for name in self._modules:
            sys.modules.pop(name, None)
        self._added, self._cached, self._caches, self._modules = (
            Snapshot(self._is_own, self._loaded),
            [],
            set(),
            [],
        )

    def _watch_caches(self) -> None:
        """Has the user's `functools.cache` and `lru_cache` tell of each result as it is computed."""
        lru_cache = functools.lru_cache

        def watched_cache(maxsize: Any = 128, typed: bool = False) -> Any:
            if callable(maxsize):
                return watched_cache(128, typed)(maxsize)

            def decorate(function: Any) -> Any:
                if not self._is_own({"__name__": getattr(function, "__module__", None)}):
                    return lru_cache(maxsize, typed)(function)

                @functools.wraps(function)
                def compute(*arguments: Any, **keywords: Any) -> Any:
                    result = function(*arguments, **keywords)
                    self._caches.add(cache)
                    if type(result) not in SCALARS:
                        self._cached.append(result)
                        if self._loaded:
                            self._added.add(result)
                    return result

                cache: Any = lru_cache(maxsize, typed)(compute)
                cache.__wrapped__ = function
                return cache

            return decorate

        vars(functools)["lru_cache"] = watched_cache
        # A cached function that calls itself has a frame more at each level.
        sys.setrecursionlimit(2 * sys.getrecursionlimit())


def trial_seed(source: random.Random) -> int:
    return hash(source.getstate()[1])


def seed_generator(name: str, generator: Any, salt: bytes, seed: int | None) -> None:
    digest = hashlib.sha256(salt + f"{seed}".encode()).digest()
    generator.seed(digest if name == "random" else list(digest))


def state_of(name: str, generator: Any = None) -> bytes:
    """That of the module's global generator, or of one that stands in for it."""
    return pickle.dumps(getattr(generator or sys.modules[name], GLOBAL_GENERATORS[name])())

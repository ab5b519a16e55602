"""Gives each episode its own copy of its plugins, and of all that they can reach in the user's modules."""

from __future__ import annotations

import builtins
import contextlib
import importlib
import io
import pickle
import random
import sys
import threading
from types import ModuleType
from typing import Any

from . import _running, _unpacking
from ._copying import Pickler
from ._errors import InputError
from ._isolation import seed_generator, state_of, trial_seed
from ._modules import is_own
from ._plugins import Plugin
from ._uses import Modules, Uses, Variable, singleton_name

GENERATORS = {"random": "Random", "numpy.random": "RandomState"}
# The objects of these lead out of the process, or guard what does.
SHARED = {"logging", "threading", "_thread", "tqdm", "mmap", "sqlite3", "_csv"}


class Copier:
    """Remembers which variables the plugins use, since finding them takes far longer than copying them."""

    def __init__(self) -> None:
        self.digests: dict[str, str] = {}
        """Of the variables in the latest copy."""
        self._variables: list[Variable] = []
        self._modules: list[ModuleType] = []
        self._origins = Modules()
        self._pickled = b""

    def copy(self, plugins: list[Plugin]) -> Episode:
        try:
            pickled, shared = self._pickle(plugins)
            if pickled != self._pickled:
                self._find_variables(plugins)
                pickled, shared = self._pickle(plugins)
            self._pickled = pickled
            return Episode(pickled, shared)
        except Exception as cause:
            names = " or ".join(f"`{plugin.name}`" for plugin in plugins)
            raise InputError(
                f"{names} uses something that cannot be copied for each episode: {cause}"
            ) from cause

    def _find_variables(self, plugins: list[Plugin]) -> None:
        homes = {plugin.module for plugin in plugins}
        while True:
            modules = list(sys.modules.items())
            self._modules = [it for name, it in modules if name in homes or _is_own_source(it)]
            self._origins = Modules([it.__name__ for it in self._modules])
            uses = Uses(self._origins)
            digests = {plugin.name: uses.digest(plugin.function) for plugin in plugins}
            variables = uses.variables()
            # What a plugin would import as it runs must be copied too.
            for name in uses.unimported:
                with contextlib.suppress(Exception):
                    importlib.import_module(name)
            if sys.modules.keys().isdisjoint(uses.unimported):
                break
        self.digests = {str(it): it_digest for it, it_digest in variables.items()} | digests
        self._variables = [it for it in variables if uses.modules.origin(it.owner) == "copied"]

    def _pickle(self, plugins: list[Plugin]) -> tuple[bytes, list[Any]]:
        self._origins.update_stand_ins()
        values = [(it, it.value) for it in self._variables if it.name in vars(it.owner)]
        # A new variable may be one that a plugin looks for.
        sizes = [len(vars(it)) for it in self._modules]
        pickler = _Pickler(self._origins)
        functions = [plugin.function for plugin in plugins]
        return pickler.dumps((functions, values, self._modules, sizes)), pickler.shared


def _is_own_source(module: Any) -> bool:
    is_module = isinstance(module, ModuleType) and is_own(module)
    return is_module and not str(vars(module).get("__file__")).endswith(".so")


def _is_a(value: Any, module: str, name: str) -> bool:
    """A debugged run may lack the `module`."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _shared(place: int) -> Any:
    """Stands for `Episode._shared` in a pickle."""


def _own(name: str) -> Any:
    """Stands for `Episode._own` in a pickle."""


class _Pickler(Pickler):
    def __init__(self, modules: Modules) -> None:
        super().__init__(modules)
        self.shared: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if (name := singleton_name(value)) and name[1] in ("_inst", "_rand"):
            return _own, (name[0].removesuffix(".mtrand"),)
        is_library = isinstance(value, ModuleType) and self._modules.origin(value) == "library"
        home = str(type(value).__module__).partition(".")[0]
        if (
            is_library
            or _is_a(value, "gymnasium", "Env")
            or _is_a(value, "gymnasium.vector", "VectorEnv")
            or (home in SHARED and not isinstance(value, threading.local))
            or (
                isinstance(value, io.IOBase) and hasattr(value, "name") and (value.closed or value.writable())
            )
            or (_is_a(value, "numpy", "ndarray") and not value.flags.writeable)
        ):
            self.shared.append(value)
            return _shared, (len(self.shared) - 1,)
        return super().reducer_override(value)


class Episode(pickle.Unpickler):
    """A copy of the plugins' functions. It has global random generators of its own, seeded as a worker's are."""

    def __init__(self, pickled: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._originals = shared
        self._modules: dict[str, ModuleType] = {}
        self._generators: dict[str, Any] = {}
        self._seed: int | None = None
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._functions, values, _, _ = self.load()
        for variable, value in values:
            vars(variable.owner)[variable.name] = value

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        ours = {_shared: self._shared, _own: self._own, _unpacking.new_module: self._new_module}
        return next((method for function, method in ours.items() if function is found), found)

    def to_start(self, plugins: list[Plugin]) -> _running.Copies:
        """What `_running.episode` is set to, given the `plugins` that were copied."""
        pairs = zip(plugins, self._functions, strict=True)
        return {plugin.kind: (plugin.function, function) for plugin, function in pairs}, self._begin

    def _begin(self, source: random.Random) -> None:
        """Only the first call counts."""
        if self._seed is None:
            self._seed = trial_seed(source)
            for name, generator in self._generators.items():
                self._seed_generator(name, generator)

    def _seed_generator(self, name: str, generator: Any) -> None:
        generator.seed(0)
        if self._seed is not None:
            seed_generator(name, generator, state_of(name, generator), self._seed)

    def _own(self, name: str) -> Any:
        if name not in self._generators:
            self._generators[name] = getattr(sys.modules[name], GENERATORS[name])(0)
            self._seed_generator(name, self._generators[name])
        return self._generators[name]

    def _shared(self, place: int) -> Any:
        value = self._originals[place]
        return self._module(value) if isinstance(value, ModuleType) else value

    def _new_module(self, fields: dict[str, Any], path: list[str], is_listed: bool) -> ModuleType:
        module = ModuleType(fields["__name__"])
        vars(module).update(fields, __builtins__=self._builtins)
        if is_listed:
            self._modules[module.__name__] = module
        return module

    def _import(self, *arguments: Any, **keywords: Any) -> ModuleType:
        return self._module(__import__(*arguments, **keywords))

    def _module(self, original: ModuleType) -> ModuleType:
        """What the copy has in the place of a module."""
        name = original.__name__
        if name in ("numpy", *GENERATORS) and name not in self._modules:
            self._modules[name] = ModuleType(name)
            scope = vars(self._modules[name])
            scope.update(vars(original))
            if name == "numpy":
                scope["random"] = self._module(original.random)
            else:
                own = self._own(name)
                scope.update((it, getattr(own, it)) for it in original.__all__ if hasattr(own, it))
        return self._modules.get(name, original)

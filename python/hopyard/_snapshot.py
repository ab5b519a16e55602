"""Remembers the state of the user's objects, and puts it back after a trial."""

from __future__ import annotations

import builtins
import contextlib
import functools
import gc
import io
import os
import pickle
import random
import sys
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from itertools import chain
from operator import is_
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FrameType,
    FunctionType,
    GeneratorType,
    MappingProxyType,
    MemberDescriptorType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from ._uses import CACHE, HEAP_TYPE, SCALARS, Modules, Uses, singleton_name

# Native types whose whole state is in the objects that they refer to.
TRANSPARENT = (functools.partial, property, staticmethod, classmethod, SimpleNamespace, MappingProxyType)
# These lead to the state of the process, which is not a plugin's to restore.
SKIPPED_MODULES = {"logging", "threading", "_thread", "weakref", "typing", "_abc", "tqdm", "hopyard", "mmap"}
MISSING = object()


class Snapshot:
    """Follows objects as far as libraries' modules and classes. What its `base` has is left to that."""

    def __init__(self, is_own: Callable[[dict[str, Any]], bool], base: Snapshot | None = None) -> None:
        self.changed_generators: list[Any] = []
        """The random generators that `restore` has set back."""
        self._is_own, self._base_seen = is_own, base._seen if base else {}
        self._seen: dict[int, Any] = {id(it): it for it in (vars(builtins), sys.path, os.environ)}
        # All containers' members are compared in one pass, since a trial seldom changes any.
        self._views: list[Any] = []
        self._lengths: list[int] = []
        self._members: list[Any] = []
        self._containers: list[tuple[Any, range, int]] = []
        self._attributes: list[tuple[Any, str, Any]] = []
        self._buffers: list[tuple[Any, object, bytes]] = []
        self._generators: list[tuple[Any, bytes]] = []
        self._opaque: list[tuple[Any, str]] = []

    def add(self, root: Any) -> None:
        stack = [root]
        while stack:
            value = stack.pop()
            if (
                type(value) not in SCALARS
                and (key := id(value)) not in self._seen
                and key not in self._base_seen
            ):
                self._seen[key] = value
                stack += self._keep(value)

    def _keep(self, value: Any) -> Iterable[Any]:
        """Remembers `value`, and returns the objects that it leads to."""
        cls: Any = type(value)
        if cls is tuple or cls is frozenset:
            return list(value)
        if cls is list:
            return self._keep_members(value, value)
        if singleton_name(value) or cls in (CodeType, FrameType, CACHE):
            return [vars(value)] if cls is CACHE else []
        if issubclass(cls, ModuleType):
            return [vars(value)] if self._is_own(vars(value)) else []
        if issubclass(cls, type):
            is_own = value.__flags__ & HEAP_TYPE and self._is_own({"__name__": value.__module__})
            return (
                [*self._keep_members(value, vars(value), vars(value).values()), *value.__bases__]
                if is_own
                else []
            )
        if cls is FunctionType:
            home = [value.__globals__] if self._is_own(value.__globals__) else []
            if not home and Modules().is_library_function(value):
                return []
            fields = self._keep_attributes(value, ["__code__", "__defaults__", "__kwdefaults__"])
            return [*home, *fields, vars(value), *(value.__closure__ or ())]
        if cls is CellType:
            return self._keep_attributes(value, ["cell_contents"])
        if str(cls.__module__).partition(".")[0] in SKIPPED_MODULES:
            return []
        if cls is dict and "__spec__" in value and not self._is_own(value):
            return []
        inner = [cls, *self._keep_attributes(value, _slots(cls))]
        with contextlib.suppress(AttributeError):
            inner.append(object.__getattribute__(value, "__dict__"))
        return inner + self._keep_native(value)

    def _keep_native(self, value: Any) -> list[Any]:
        """Remembers the state that is in no attribute."""
        cls: Any = type(value)
        numpy = sys.modules.get("numpy")
        if issubclass(cls, dict):
            mapping: Any = OrderedDict if issubclass(cls, OrderedDict) else dict
            return self._keep_members(value, mapping.keys(value), mapping.values(value))
        if issubclass(cls, list | set | deque):
            return self._keep_members(value, value)
        if numpy and issubclass(cls, numpy.ndarray) and not value.dtype.hasobject:
            if value.flags.writeable and not isinstance(value, numpy.memmap):
                self._buffers.append((value, (value.shape, value.dtype), numpy.asarray(value).tobytes()))
            return [value.base]
        if cls is bytearray:
            self._buffers.append((value, len(value), bytes(value)))
        elif _is_random_generator(value):
            self._generators.append((value, pickle.dumps(value.__getstate__())))
            return []
        elif _has_hidden_state(cls):
            self._opaque.append((value, Uses(Modules()).digest(value)))
            if issubclass(cls, io.IOBase | GeneratorType):
                return []
        return gc.get_referents(value)

    def _keep_members(self, container: Any, *views: Any) -> list[Any]:
        members = list(chain(*views))
        self._containers.append(
            (container, range(len(self._views), len(self._views) + len(views)), len(self._members))
        )
        self._views += views
        self._lengths += map(len, views)
        self._members += members
        return members

    def _keep_attributes(self, owner: Any, names: list[str]) -> list[Any]:
        kept = [(owner, name, _attribute(owner, name)) for name in names]
        self._attributes += kept
        return [value for _, _, value in kept]

    def restore(self) -> bool:
        """Puts back what has changed, and says whether anything had. It raises an exception if that cannot be done."""
        has_changed = not self._has_members()
        if has_changed:
            for container, places, start in self._containers:
                members = self._members[start : start + len(places) * self._lengths[places[0]]]
                present = list(chain(*self._views[places.start : places.stop]))
                if len(present) != len(members) or not all(map(is_, present, members)):
                    _refill(container, members)
            if not self._has_members():
                raise RuntimeError("the members of a set or a class have come back in another order")
        for owner, name, value in self._attributes:
            if _attribute(owner, name) is not value:
                has_changed = True
                object.__delattr__(owner, name) if value is MISSING else object.__setattr__(
                    owner, name, value
                )
        for buffer, form, saved in self._buffers:
            has_changed |= _restore_buffer(buffer, form, saved)
        self.changed_generators = []
        for generator, saved in self._generators:
            if pickle.dumps(generator.__getstate__()) != saved:
                self.changed_generators.append(generator)
                generator.__setstate__(pickle.loads(saved))
        if any(Uses(Modules()).digest(value) != digest for value, digest in self._opaque):
            raise RuntimeError("a native object has changed")
        return has_changed or bool(self.changed_generators)

    def _has_members(self) -> bool:
        has_lengths = list(map(len, self._views)) == self._lengths
        return has_lengths and all(map(is_, chain.from_iterable(self._views), self._members))


def _refill(container: Any, members: list[Any]) -> None:
    """For a dict or a class, `members` has the keys and then the values."""
    items = zip(members[: len(members) // 2], members[len(members) // 2 :], strict=False)
    if isinstance(container, type):
        saved = dict(items)
        for name in vars(container).keys() - saved.keys():
            type.__delattr__(container, name)
        for name, value in saved.items():
            if vars(container).get(name, MISSING) is not value:
                type.__setattr__(container, name, value)
        return
    # Not the methods of a subclass, which may do more.
    base: Any = next(it for it in (OrderedDict, dict, list, set, deque) if isinstance(container, it))
    base.clear(container)
    if isinstance(container, dict):
        for key, value in items:
            base.__setitem__(container, key, value)
    else:
        (set.update if base is set else base.extend)(container, members)


def _restore_buffer(buffer: Any, form: Any, saved: bytes) -> bool:
    if type(buffer) is bytearray:
        has_changed = buffer != saved
        buffer[:] = saved
        return has_changed
    numpy = sys.modules["numpy"]
    if (buffer.shape, buffer.dtype) != form:
        raise RuntimeError("an array has changed its shape")
    # `startswith` compares without a copy.
    if not saved or saved.startswith(numpy.ascontiguousarray(buffer).reshape(-1).view("u1")):
        return False
    numpy.asarray(buffer)[...] = numpy.frombuffer(saved, buffer.dtype).reshape(buffer.shape)
    return True


def _attribute(owner: Any, name: str) -> Any:
    try:
        return object.__getattribute__(owner, name)
    except (AttributeError, ValueError):
        return MISSING


@functools.lru_cache(maxsize=1024)
def _slots(cls: type) -> list[str]:
    classes = (it for it in cls.__mro__ if "__slots__" in vars(it))
    return [
        name for it in classes for name, value in vars(it).items() if isinstance(value, MemberDescriptorType)
    ]


@functools.lru_cache(maxsize=1024)
def _has_hidden_state(cls: type) -> bool:
    """Whether it is native, and may change. A type that is hashed by its value does not."""

    def is_native(base: type) -> bool:
        return not base.__flags__ & HEAP_TYPE or isinstance(vars(base).get("__new__"), BuiltinFunctionType)

    native: Any = next(filter(is_native, cls.__mro__))
    is_descriptor = hasattr(native, "__get__")
    is_frozen = native is object or native.__hash__ not in (None, object.__hash__)
    return not (is_frozen or is_descriptor or issubclass(cls, TRANSPARENT))


def _is_random_generator(value: Any) -> bool:
    numpy = sys.modules.get("numpy.random")
    if numpy and isinstance(value, numpy.BitGenerator | numpy.RandomState):
        return True
    return isinstance(value, random.Random) and not isinstance(value, random.SystemRandom)

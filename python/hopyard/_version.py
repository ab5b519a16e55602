"""A plugin's `version`. Saved sweeps are matched by it, so the same code must always give the same one."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ._plugins import Plugin
from ._uses import is_archive, unwrap

# What Python itself adds to a class, or changes when other lines move.
UNSTABLE = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "__doc__", "_abc_impl"}


def sha256(plugin: Plugin) -> str:
    """Of its file; or for one in a script, of its code and the values that it uses, which a script may vary."""
    if plugin.is_at_top and plugin.module != "__main__" and plugin.file_hash:
        return plugin.file_hash
    digest = hashlib.sha256()
    options = {key: value for key, value in plugin.options.items() if key != "timeout"}
    for part in _parts((plugin.function, options), {plugin.function.__module__, "__main__"}, []):
        digest.update(part + b"\0")
    return digest.hexdigest()


def _parts(value: Any, own_modules: set[str], parents: list[int]) -> Iterator[bytes]:
    """What `value` is made of. Unlike a pickle, this is the same in every process, and has no line numbers."""
    if isinstance(value, bytes | bytearray):
        yield hashlib.sha256(value).digest()
    elif value is None or value is ... or type(value) in (bool, int, float, complex, str):
        yield ascii(value).encode()
    elif id(value) in parents:
        yield b"parent %d" % parents.index(id(value))
    else:
        inner = [*parents, id(value)]
        pieces = (b"\0".join(_parts(each, own_modules, inner)) for each in _contents(value, own_modules))
        yield type(value).__name__.encode()
        yield hashlib.sha256(
            b"\1".join(sorted(pieces) if isinstance(value, set | frozenset) else pieces)
        ).digest()


def _contents(value: Any, own_modules: set[str]) -> list[Any]:
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, type | FunctionType) and value.__module__ not in own_modules:
        return [value.__module__, value.__qualname__]
    if isinstance(value, FunctionType) and (dispatcher := unwrap(value)):
        return list(dispatcher[1:])
    if isinstance(value, FunctionType):
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, cells]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, type):
        return [value.__bases__, {name: it for name, it in vars(value).items() if name not in UNSTABLE}]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, dict) or is_archive(value):
        return list(value.items())
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    try:
        reduced = value.__reduce_ex__(4)
    except (TypeError, pickle.PicklingError):
        return []
    return [list(each) if isinstance(each, Iterator) else each for each in reduced]


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return [*code.co_names, *inner]

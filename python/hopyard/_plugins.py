"""The decorators, and the protocols and jammers that they have named in this process."""

from __future__ import annotations

import hashlib
import inspect
import math
import sys
from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

from . import _native
from ._errors import InputError

Function = TypeVar("Function", bound=Callable[..., Generator[Any, Any, Any]])
Knows = Literal["nothing", "sensing", "history"]
KNOWS = ("nothing", "sensing", "history")

# Set in the globals of a plugin's file, to the hash of the bytes that were run.
FILE_HASH = "__hopyard_sha256__"


@dataclass(eq=False)
class Plugin:
    kind: Literal["protocol", "jammer"]
    name: str
    function: Callable[..., Any]
    options: dict[str, Any]
    place: str
    """The file and line that named it."""
    file_hash: str | None
    module: str
    """The name of the module that named it."""
    is_at_top: bool
    """Whether that was outside any function."""

    @property
    def title(self) -> str:
        return f"{self.kind} `{self.name}`"

    def describe(self, sha256: str | None) -> dict[str, Any]:
        """What `catalogue::Description` reads."""
        signature = list(inspect.signature(self.function).parameters.values())[1:]
        named = [each for each in signature if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
        return {
            "kind": self.kind,
            "name": self.name,
            "version": f"sha256:{sha256}",
            "dependencies": {self.title: ""},
            "params": [_describe_parameter(each) for each in named],
            "takes_any": any(each.kind == each.VAR_KEYWORD for each in signature),
            "data_bytes": 0,
            "knows_n": True,
            "knows": "nothing",
            **self.options,
        }


plugins: dict[tuple[str, str], Plugin] = {}
# In a notebook a name is given again with each edit. In the files of a worker, that is a mistake.
is_worker = False


def protocol(
    name: str, *, data_bytes: int = 0, knows_n: bool = True, timeout: float = 5.0
) -> Callable[[Function], Function]:
    """Makes a generator function the protocol `name`. It is called with a `Node`, and `[protocol.params]`.

    Every frame carries `data_bytes` of data beside the message. With `knows_n=False` the nodes are not told the
    network's size. The generator may run for `timeout` seconds between two yields.
    """
    if not isinstance(data_bytes, int) or not 0 <= data_bytes <= 255:
        raise InputError(f"`data_bytes` cannot be {data_bytes!r}; allowed: a whole number from 0 to 255")
    return _decorator("protocol", name, timeout, data_bytes=int(data_bytes), knows_n=bool(knows_n))


def jammer(name: str, *, knows: Knows = "nothing", timeout: float = 5.0) -> Callable[[Function], Function]:
    """Makes a generator function the jammer `name`. It is called with a `Jammer`, and `[jammer.params]`.

    It `knows` nothing of the past, or which channels its own receiver found busy, or all that the nodes did.
    The generator may run for `timeout` seconds between two yields.
    """
    check_knows(knows)
    return _decorator("jammer", name, timeout, knows=knows)


def check_knows(knows: str) -> None:
    if knows not in KNOWS:
        raise InputError(f"`knows` cannot be {knows!r}; allowed: {', '.join(KNOWS)}")


def _decorator(
    kind: Literal["protocol", "jammer"], name: str, timeout: float, **options: Any
) -> Callable[[Function], Function]:
    if not isinstance(name, str):
        raise InputError(f'a {kind} needs a name: write @hopyard.{kind}("NAME")')
    _native.check_name(kind == "jammer", name)
    if not isinstance(timeout, int | float) or not timeout > 0:
        raise InputError(f"`timeout` cannot be {timeout!r}; allowed: a number of seconds above 0")
    options["timeout"] = min(timeout, 1e8)
    caller = sys._getframe(2)
    scope, place = caller.f_globals, f"{caller.f_code.co_filename}, line {caller.f_lineno}"
    module, is_at_top = str(scope.get("__name__")), caller.f_code.co_name == "<module>"

    def register(function: Function) -> Function:
        if not inspect.signature(function).parameters:
            first = "node" if kind == "protocol" else "jammer"
            raise InputError(f"the {kind} `{name}` needs a first parameter, `{first}`")
        plugin = Plugin(kind, name, function, options, place, file_hash(scope), module, is_at_top)
        earlier = plugins.get((kind, name))
        if is_worker and earlier and earlier.place != place:
            raise InputError(f"the {kind} `{name}` is defined twice: in {earlier.place}, and in {place}")
        plugins[kind, name] = plugin
        return function

    return register


def file_hash(scope: dict[str, Any]) -> str | None:
    try:
        return scope.get(FILE_HASH) or hashlib.sha256(Path(scope["__file__"]).read_bytes()).hexdigest()
    except (KeyError, TypeError, OSError):
        return None


def _describe_parameter(parameter: inspect.Parameter) -> dict[str, Any]:
    default = parameter.default
    is_recorded = type(default) in (bool, str) or (
        type(default) in (int, float) and abs(default) < 2**63 and math.isfinite(default)
    )
    return {
        "name": parameter.name,
        "required": default is parameter.empty,
        "default": default if is_recorded else None,
        "type": type_of(parameter),
    }


def type_of(parameter: inspect.Parameter) -> str | None:
    """What an experiment may give it. With no annotation, any number will do for a default that is one."""
    if parameter.annotation is parameter.empty:
        return {bool: "bool", int: "float", float: "float", str: "str"}.get(type(parameter.default))
    annotation = getattr(parameter.annotation, "__name__", parameter.annotation)
    return annotation if annotation in ("bool", "int", "float", "str") else None

"""Finds the variables that some code can reach, and gives each value a digest that is the same in every process."""

from __future__ import annotations

import contextlib
import copyreg
import dis
import enum
import functools
import gc
import hashlib
import importlib.util
import io
import re
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from types import (
    CellType,
    CodeType,
    FunctionType,
    GeneratorType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, Literal, NamedTuple

from ._modules import find_source, is_own, is_own_path

SCALARS = {type(None), bool, int, float, complex, str, bytes, type(...)}
# With one of these, code can reach what it does not name.
ANY_GLOBAL = {"globals", "eval", "exec"}
ANY_ATTRIBUTE = {"getattr", "hasattr", "vars", "dir", "__dict__", "attrgetter", "getmembers", *ANY_GLOBAL}
ANY_MODULE = {"import_module", "__import__"}
# Each process has its own of these.
SINGLETONS = [
    ("random", "_inst"),
    ("numpy.random.mtrand", "_rand"),
    ("dataclasses", "MISSING"),
    ("os", "environ"),
    ("sys", "modules"),
    ("sys", "stdout"),
    ("sys", "stderr"),
]
HEAP_TYPE = 1 << 9
# The name under which a script is loaded as a plugin.
SCRIPT_AS_PLUGIN = "__hopyard_main__"
CACHE: type = type(functools.cache(len))

Origin = Literal["library", "imported", "copied"]
"""How a worker gets a module: as it is installed, from the user's file with the script's values, or from those alone."""


class Variable(NamedTuple):
    """A global of a module, or an attribute of a class."""

    owner: Any
    name: str

    def __str__(self) -> str:
        is_class = isinstance(self.owner, type)
        return (
            f"{self.module}.{self.owner.__qualname__}.{self.name}"
            if is_class
            else f"{self.module}.{self.name}"
        )

    @property
    def module(self) -> str:
        return str(self.owner.__module__ if isinstance(self.owner, type) else self.owner.__name__)

    @property
    def value(self) -> Any:
        return vars(self.owner)[self.name]

    @property
    def is_submodule(self) -> bool:
        """A worker must import such a one. It is no dependency, since a library may import it on first use."""
        return isinstance(self.value, ModuleType) and self.value.__name__ == str(self)


class Modules:
    """The modules of this process. Those named in `copied` are never imported by a worker."""

    def __init__(self, copied: Collection[str] = ()) -> None:
        self._copied = {"__main__", *copied}
        self._stand_ins: dict[int, tuple[ModuleType, dict[str, Any]]] = {}

    def of(self, scope: dict[str, Any]) -> ModuleType:
        """The module with these globals, or one that stands in if `sys.modules` has none."""
        name = str(scope.get("__name__"))
        if getattr(sys.modules.get(name), "__dict__", None) is scope:
            return sys.modules[name]
        if id(scope) not in self._stand_ins:
            module = ModuleType(name)
            vars(module).update(scope)
            self._stand_ins[id(scope)] = self._stand_ins[id(vars(module))] = module, scope
        return self._stand_ins[id(scope)][0]

    def update_stand_ins(self) -> None:
        """Gives each the values that its globals now have."""
        for module, scope in self._stand_ins.values():
            vars(module).update(scope)

    def origin(self, module: ModuleType) -> Origin:
        scope = vars(module)
        if sys.modules.get(module.__name__) is not module or module.__name__ in self._copied:
            return "copied"
        if is_own(module):
            return "imported" if scope.get("__spec__") else "copied"
        # One that a script has made with `ModuleType` has neither.
        return (
            "library"
            if scope.get("__spec__") or scope.get("__file__") or "." in module.__name__
            else "copied"
        )

    def origin_of(self, value: Any) -> Origin:
        """That of the module in which a class or a function is found by its name. Any other must be copied."""
        found: Any = (module := sys.modules.get(getattr(value, "__module__", None) or ""))
        for part in getattr(value, "__qualname__", "").split("."):
            found = getattr(found, part, None)
        return self.origin(module) if isinstance(module, ModuleType) and found is value else "copied"

    def is_library_function(self, function: Any) -> bool:
        """A wrapper of the user's that has taken a library function's name and place is none."""
        home = sys.modules.get(str(getattr(function, "__globals__", {}).get("__name__")))
        return self.origin_of(function) == "library" and not (home and is_own(home))


class Uses:
    """The variables that the values given to `digest` can reach."""

    def __init__(self, modules: Modules) -> None:
        self.modules = modules
        self.files: set[str] = set()
        """Of the code that was met."""
        self.unimported: list[str] = []
        """The user's modules that it imports, and this process has not."""
        self._classes: set[type] = set()
        self._reached: dict[ModuleType, None] = {}
        self._names: set[str] = set()
        self._imports: set[str] = set()
        self._pending: list[Variable] = []
        self._digests: dict[Variable, str] = {}

    def variables(self) -> dict[Variable, str]:
        """Each with the digest of its value."""
        digests = self._digests
        while True:
            self._pending += self._attributes()
            new = [it for it in dict.fromkeys(self._pending) if it not in digests]
            if not new:
                return digests
            digests.update((it, self.digest(it.value)) for it in new)

    def imported(self) -> list[Any]:
        """The modules and classes that were met, and that a worker gets from the user's files."""
        return [*self._classes, *(it for it in self._reached if self.modules.origin(it) == "imported")]

    def may_import(self, name: str) -> bool:
        return name in self._imports or bool(self._names & ANY_MODULE)

    def _attributes(self) -> Iterator[Variable]:
        if self._names & ANY_MODULE or {"sys", "modules"} <= self._names:
            own = (it for it in list(sys.modules.values()) if isinstance(it, ModuleType) and is_own(it))
            self._reached.update((it, None) for it in own if it.__name__ != "__main__")
        is_any = bool(self._names & ANY_ATTRIBUTE)
        for module in self._reached:
            is_library = self.modules.origin(module) == "library"
            for name, value in list(vars(module).items()):
                if is_library:
                    # A script may have set a library's constant, or put its own function in the place of one.
                    is_used = name in self._names and (
                        type(value) in SCALARS
                        or self._is_own_code(value)
                        or Variable(module, name).is_submodule
                    )
                else:
                    is_used = is_any or name in self._names
                if is_used and (not name.startswith("__") or name == "__getattr__" and not is_library):
                    yield Variable(module, name)

    def _is_own_code(self, value: Any) -> bool:
        return isinstance(value, FunctionType) and is_own(self.modules.of(value.__globals__))

    def add_file(self, path: str | Path, package: str = "") -> None:
        """Takes in a file that only a worker will run, and that may use the modules of this process."""
        with contextlib.suppress(OSError, SyntaxError, ValueError):
            if Path(path).is_file():
                self._scan(compile(Path(path).read_bytes(), str(path), "exec", dont_inherit=True), package)

    def _scan(self, code: CodeType, package: str) -> set[str]:
        """Notes the attributes and modules that `code` names, and returns the globals."""
        steps = [it for it in dis.get_instructions(code) if it.opname != "EXTENDED_ARG"]
        used = {it.argval for it in steps if it.opname.endswith(("_GLOBAL", "LOAD_NAME", "_GLOBALS"))}
        self._names.update(code.co_names)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                used |= self._scan(constant, package)
            elif isinstance(constant, str):
                self._names.update(re.findall(r"\.(\w+)", constant) if "{" in constant else ())
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError):
                    name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    for each in [name, *(f"{name}.{member}" for member in members.argval or ())]:
                        self._import(each)
        return used

    def _import(self, name: str) -> None:
        if not name or name in self._imports:
            return
        self._imports.add(name)
        parent = name.rpartition(".")[0]
        self._import(parent)
        if isinstance(module := sys.modules.get(name), ModuleType):
            if self.modules.origin(module) != "library":
                self._reached[module] = None
        elif (file := find_source(name, sys.path)) and is_own_path(file):
            self.unimported.append(name)
            self.add_file(file, name if file.endswith("__init__.py") else parent)

    def digest(self, value: Any, *, is_brief: bool = False) -> str:
        """Of `value`, but not of the variables that it uses. A brief one only serves to sort the members of a set."""
        parts, stack = hashlib.sha256(), [value]
        seen: dict[int, tuple[int, object]] = {}
        while stack and not (is_brief and len(seen) > 64):
            value = stack.pop()
            if type(value) is bytes:
                parts.update(b"%d bytes" % len(value))
                parts.update(value)
            elif type(value) in SCALARS:
                text = hex(value) if type(value) is int else ascii(value)
                parts.update(text.replace(SCRIPT_AS_PLUGIN, "__main__").encode() + b"\0")
            elif id(value) in seen:
                parts.update(b"again %d\0" % seen[id(value)][0])
            else:
                # Whether equal constants are one object is the compiler's choice.
                if type(value) not in (tuple, frozenset, CodeType):
                    seen[id(value)] = len(seen), value
                contents = self._contents(value, is_brief)
                parts.update(f"{type(value).__name__} of {len(contents)}\0".encode())
                stack += reversed(contents)
        return parts.hexdigest()

    def _contents(self, value: Any, is_brief: bool) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if name := singleton_name(value):
            return list(name)
        if type(value) in (dict, MappingProxyType):
            return [*value, *value.values()]
        if isinstance(value, set | frozenset):
            members = (it for it in value if not is_brief or type(it) in SCALARS)
            members_in_order = sorted(members, key=lambda it: self.digest(it, is_brief=True))
            return [type(value), getattr(value, "__dict__", None), *members_in_order]
        if isinstance(value, ModuleType):
            self._reached[self.modules.of(vars(value))] = None
            return [value.__name__]
        if isinstance(value, type):
            return self._class_contents(value)
        if callable(value) and self.modules.is_library_function(value):
            return [value.__module__, value.__qualname__]
        if wrapped := unwrap(value):
            return list(wrapped)
        if isinstance(value, FunctionType):
            return self._function_contents(value)
        return _plain_contents(value)

    def _class_contents(self, cls: type) -> list[Any]:
        origin = self.modules.origin_of(cls) if cls.__flags__ & HEAP_TYPE else "library"
        if origin == "library":
            return [cls.__module__, cls.__qualname__]
        attributes = {name: it for name, it in vars(cls).items() if _is_set_by_user(cls, name, it)}
        if origin == "imported":
            self._classes.add(cls)
            self._pending += (Variable(cls, name) for name in attributes)
            return [cls.__module__, cls.__qualname__, type(cls), cls.__bases__, sorted(attributes)]
        return [cls.__qualname__, type(cls), cls.__bases__, attributes]

    def _function_contents(self, function: FunctionType) -> list[Any]:
        home, code = self.modules.of(function.__globals__), function.__code__
        if self.modules.origin(home) != "library":
            self.files.add(code.co_filename)
            used = self._scan(code, vars(home).get("__package__") or "")
            if used & ANY_GLOBAL:
                used |= {name for name in vars(home) if not name.startswith("__")}
            self._pending += (Variable(home, it) for it in sorted(used & vars(home).keys() - MODULE_FIELDS))
        cells = function.__closure__ or ()
        return [code, home.__name__, function.__defaults__, function.__kwdefaults__, vars(function), *cells]


# What the import system sets. A copied module is given these, and they are no part of a digest.
MODULE_FIELDS = {"__name__", "__package__", "__file__", "__path__", "__builtins__"}


def singleton_name(value: Any) -> tuple[str, str] | None:
    for module, name in SINGLETONS:
        if module in sys.modules and getattr(sys.modules[module], name, SINGLETONS) is value:
            return module, name
    return None


def unwrap(value: Any) -> tuple[Any, ...] | None:
    """For a wrapper that pickle cannot copy: a function that makes it anew, and then that function's arguments."""
    if isinstance(value, CACHE):
        cached: Any = value
        return _new_cache, cached.__wrapped__, cached.cache_parameters()
    if (
        isinstance(value, FunctionType)
        and value.__globals__ is vars(functools)
        and hasattr(value, "registry")
    ):
        return _new_dispatcher, dict(value.registry)
    if isinstance(value, functools.singledispatchmethod):
        return _new_with, type(value), value.func, {"dispatcher": value.dispatcher}
    if isinstance(value, functools.cached_property):
        return _new_with, type(value), value.func, {"attrname": value.attrname}
    if (type(value).__module__, type(value).__name__) == ("numpy", "vectorize"):
        return _new_with, type(value), value.pyfunc, vars(value) | {"_ufunc": {}}
    if is_archive(value):
        return _Archive, dict(value)
    return None


def is_archive(value: Any) -> bool:
    return type(value).__name__ == "NpzFile"


class _Archive(dict[str, Any]):
    """The arrays of an open .npz file."""

    files = property(list)


def _new_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _new_dispatcher(registry: dict[type, Any]) -> Any:
    dispatcher = functools.singledispatch(registry[object])
    for cls, function in registry.items():
        dispatcher.register(cls, function)
    return dispatcher


def _new_with(cls: Any, function: Any, attributes: dict[str, Any]) -> Any:
    wrapper = cls(function)
    vars(wrapper).update(attributes)
    return wrapper


def names_set_by_user(owner: Any) -> set[str]:
    """The attributes of a class or a module, less those that Python and the import system have set."""
    if isinstance(owner, type):
        return {name for name, it in vars(owner).items() if _is_set_by_user(owner, name, it)}
    return {
        name
        for name, it in vars(owner).items()
        if not name.startswith("__") and not isinstance(it, ModuleType)
    }


def _is_set_by_user(cls: type, name: str, value: Any) -> bool:
    if isinstance(value, MemberDescriptorType | GetSetDescriptorType) or name == "_abc_impl":
        return False
    if issubclass(cls, enum.Enum) and name.startswith("_") and name.endswith("_"):
        return isinstance(value, FunctionType | classmethod) and not name.startswith("_gen")
    if name.startswith("__") and name.endswith("__"):
        return isinstance(value, FunctionType | staticmethod | classmethod) and "annotate" not in name
    return True


def _plain_contents(value: Any) -> list[Any]:
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, CellType | GeneratorType | staticmethod | classmethod | property | MethodType):
        return _referents(value)
    if isinstance(value, enum.Enum):
        return [type(value), value.name, value.value]
    if isinstance(value, io.IOBase):
        with contextlib.suppress(OSError, ValueError):
            return [getattr(value, "buffer", value).tell()] if not value.writable() else []
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        is_view = isinstance(value, Collection) and type(value).__name__.startswith(("dict_", "odict_"))
        return list(value) if is_view else [getattr(value, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced, getattr(value, "__dict__", None)]
    return [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]


def _referents(value: Any) -> list[Any]:
    if isinstance(value, GeneratorType):
        frame = value.gi_frame
        # The iterator of a `for` loop is among these, and not among the frame's variables.
        loops = [it for it in gc.get_referents(value, frame) if isinstance(it, Iterator) and it is not value]
        return [frame.f_lasti, dict(frame.f_locals), loops] if frame else []
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, CellType):
        return gc.get_referents(value)
    return [value.__func__, getattr(value, "__self__", None)]

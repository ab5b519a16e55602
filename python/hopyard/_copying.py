"""Pickles a script's values, so that in a worker its functions see their modules' variables as they do in the script."""

from __future__ import annotations

import contextlib
import fcntl
import io
import marshal
import os
import sys
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from . import _unpacking
from ._uses import MODULE_FIELDS, Modules, singleton_name, unwrap

FUNCTION_FIELDS = ["__name__", "__qualname__", "__module__", "__doc__", "__defaults__", "__kwdefaults__"]


class Pickler(cloudpickle.CloudPickler):  # type: ignore[misc]
    def __init__(self, modules: Modules) -> None:
        self._out, self._modules, self._undo = io.BytesIO(), modules, contextlib.ExitStack()
        super().__init__(self._out)

    def dumps(self, value: Any) -> bytes:
        with self._undo:
            self.dump(value)
        return self._out.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if name := singleton_name(value):
            return getattr, (sys.modules[name[0]], name[1])
        if isinstance(value, ModuleType):
            return self._reduce_module(value)
        if isinstance(value, type):
            return self._reduce_class(value)
        if callable(value) and self._modules.is_library_function(value):
            return NotImplemented
        if wrapped := unwrap(value):
            return wrapped[0], wrapped[1:]
        if isinstance(value, FunctionType):
            # The rest follows once the function exists, since it may refer to the function.
            fields = {name: getattr(value, name) for name in [*FUNCTION_FIELDS, "__dict__"]}
            with contextlib.suppress(NameError):
                fields["__annotations__"] = value.__annotations__
            arguments = value.__code__, self._modules.of(value.__globals__), value.__closure__
            return _unpacking.new_function, arguments, (None, fields)
        if type(value) is io.TextIOWrapper and not value.closed and _is_log(value):
            value.flush()
            # The script's later lines must not overwrite those of the workers.
            fcntl.fcntl(value, fcntl.F_SETFL, fcntl.fcntl(value, fcntl.F_GETFL) | os.O_APPEND)
            return open, (os.path.abspath(value.name), "a", 1, value.encoding)
        if isinstance(value, CellType):
            with contextlib.suppress(ValueError):
                return CellType, (), (None, {"cell_contents": value.cell_contents})
            return CellType, ()
        # cloudpickle would drop the name of its file, which a traceback needs.
        return (marshal.loads, (marshal.dumps(value),)) if isinstance(value, CodeType) else NotImplemented

    def _reduce_module(self, module: ModuleType) -> Any:
        if (known := self._modules.of(vars(module))) is not module:
            return _unpacking.same, (known,)
        origin, scope = self._modules.origin(module), vars(module)
        if origin == "copied":
            fields = {
                name: scope[name] for name in MODULE_FIELDS & scope.keys() - {"__builtins__", "__path__"}
            }
            is_listed = sys.modules.get(module.__name__) is module
            return _unpacking.new_module, (fields, list(scope.get("__path__", ())), is_listed)
        return _unpacking.import_module, (
            module.__name__,
            scope.get("__file__") if origin == "imported" else None,
        )

    def _reduce_class(self, cls: type) -> Any:
        module = sys.modules.get(cls.__module__)
        if module and self._modules.origin_of(cls) == "imported":
            return _unpacking.attribute, (module, cls.__qualname__)
        is_copied = module and self._modules.origin(module) == "copied"
        if is_copied and cls.__module__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._undo.callback(cloudpickle.unregister_pickle_by_value, module)
        reduced = super().reducer_override(cls)
        if reduced is NotImplemented or len(reduced) == 2:
            return reduced
        # With the id that cloudpickle gives it, loading it in this process would change the class itself.
        make, (*arguments, _id, extra), *rest = reduced
        return make, (*arguments, None, extra), *rest


def _is_log(file: io.TextIOWrapper) -> bool:
    return not file.readable() and isinstance(getattr(file, "name", None), str) and os.path.isfile(file.name)

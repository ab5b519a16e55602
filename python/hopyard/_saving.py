"""A worker's side of a saved directory: copies the plugins, with the modules and the files that they have read."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from ._modules import find_source
from ._reads import ABSENT, Reads
from ._unpacking import BUNDLE, Bundle

MOST_FILE_BYTES, MOST_BYTES = 64 << 20, 256 << 20


class Sources:
    """Gathers the files, each under its path in the saved directory."""

    def __init__(self) -> None:
        self.plugins: list[str] = []
        """What `--plugin` must name, in this order."""
        self.files: dict[str, bytes] = {}
        self._modules: set[str] = set()

    def _add(self, name: str, content: bytes) -> str:
        """Returns its path, which is another if `name` is taken."""
        paths = (f"{number}/{name}" if number > 1 else name for number in range(1, len(self.files) + 2))
        return next(it for it in paths if self.files.setdefault(it, content) == content)

    def add_plugin(self, path: Path, content: bytes, bundle: Bundle | None) -> None:
        if not bundle:
            self.plugins.append(self._add(path.name, content))
        elif bundle.pickled:
            self.plugins.append(self._add(f"script{BUNDLE}", content))
            # These are for people to read, since the bundle has the code.
            for file, lines in bundle.sources.items():
                name = re.sub(r"[^\w.-]", "", os.path.basename(file)).removesuffix(".py")
                if lines:
                    self._add(f"script/{name}.py", "".join(lines).encode(errors="backslashreplace"))
        else:
            # A coordinator has run its own copy of these.
            for own in dict.fromkeys(Path(file) for _, file, _ in bundle.checks.values()):
                self.add_plugin(own, own.read_bytes(), None)

    def add_module(self, name: str, file: str, source: bytes) -> None:
        self._modules.add(name)
        end = "/__init__.py" if os.path.basename(file) == "__init__.py" else ".py"
        self._add(name.replace(".", "/") + end, source)

    def add_reads(self, reads: Reads, digests: dict[str, str], homes: Iterable[str]) -> None:
        """A file is saved under its path from the first of `homes` that it lies in."""
        roots = [os.path.realpath(it) for it in homes]
        for dependency, digest in digests.items():
            kind, name, path = reads.locate(dependency)
            if digest == ABSENT or kind not in ("module", "file", "presence of"):
                continue
            if kind == "module" and name in self._modules:
                continue
            if kind == "module":
                path = find_source(name, reads.search_path) or ""
            is_relative = kind != "module" and not os.path.isabs(name) and not name.startswith("<")
            inside = (
                os.path.relpath(path, it) for it in roots if os.path.abspath(path).startswith(it + os.sep)
            )
            target = os.path.normpath(name) if is_relative else next(inside, os.pardir)
            room = min(MOST_FILE_BYTES, MOST_BYTES - sum(map(len, self.files.values())))
            if reads.look_up(dependency) != digest:
                _warn(dependency, "it is not here as the trials read it")
            elif kind == "module":
                self.add_module(name, path, Path(path).read_bytes())
            elif target.split(os.sep)[0] == os.pardir:
                _warn(dependency, "it lies outside the plugin's directory")
            elif os.path.getsize(path) > room:
                _warn(dependency, "it is too large")
            else:
                self._add(target, Path(path).read_bytes())

    def write(self, directory: Path) -> None:
        for name, content in self.files.items():
            path = directory / name
            # A run of the saved copy must leave it as it is, and a link must not lead the writing elsewhere.
            if not path.is_file() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.unlink(missing_ok=True)
                path.write_bytes(content)


def _warn(dependency: str, cause: str) -> None:
    print(f"warning: the {dependency} is not saved with the result, since {cause}", file=sys.stderr)

"""Finds source files that import each other in a circle, and working code that names `compat`.

A file depends on the file that defines a name it uses, however many re-exports lie between. Declaring a module or
re-exporting a name is no use of it. Tests are left out. A method has no path, so a call of one is not seen.
"""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

# For each file, the files that it depends on, each with a name that it uses from there.
Graph = dict[Path, dict[Path, str]]

TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | \bb?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\[^']+|\\'|[^'\\])'
        | (?P<code> :: | \.\. | \w+ | \S )""",
    re.VERBOSE | re.DOTALL,
)
DEFINING = {"struct", "enum", "union", "trait", "type", "fn", "const", "static"}
OPENING, CLOSING = set("([{"), set(")]}")
TEST, COMPAT = "#[cfg(test)]", "#[cfg(not(without_compat))]"


@dataclass(eq=False)
class Module:
    file: Path
    parent: Module | None
    children: dict[str, Module] = field(default_factory=dict)
    imports: dict[str, list[str]] = field(default_factory=dict)
    globs: list[list[str]] = field(default_factory=list)
    defined: set[str] = field(default_factory=set)
    used: list[list[str]] = field(default_factory=list)

    def walk(self) -> Iterator[Module]:
        yield self
        for child in self.children.values():
            yield from child.walk()

    def resolve(self, path: list[str], depth: int = 0) -> Module | Path | None:
        """The module at `path`, or the file that defines the item there, if either is in this crate."""
        found: Module | Path | None = self
        for index, name in enumerate(path):
            if isinstance(found, Module):
                module, found = found, found.look_up(name, index + 1 == len(path), depth)
                # A macro may define an item with no keyword before its name.
                found = found or (module.file if index > 0 and name not in module.imports else None)
        return found

    def look_up(self, name: str, is_last: bool, depth: int) -> Module | Path | None:
        if name == "crate":
            return self.parent.look_up(name, is_last, depth) if self.parent else self
        if name in ("self", "super"):
            return self if name == "self" else self.parent
        if name in self.children and not (is_last and name in {*self.imports, *self.defined}):
            return self.children[name]
        if name in self.imports and self.imports[name] != [name] and depth < 16:
            return self.resolve(self.imports[name], depth + 1)
        if name in self.defined or name in self.imports:
            return self.file
        sources = [self.resolve(glob, depth + 4) for glob in self.globs if depth < 16 and glob[0] != name]
        found = (source.look_up(name, is_last, depth + 4) for source in sources if isinstance(source, Module))
        return next(filter(None, found), None)


def end_of_group(tokens: list[str], start: int) -> int:
    """The place after the bracket that closes the one at `start`."""
    depth = 0
    for place in range(start, len(tokens)):
        depth += (tokens[place] in OPENING) - (tokens[place] in CLOSING)
        if depth == 0:
            return place + 1
    return len(tokens)


def end_of_item(tokens: list[str], place: int) -> int:
    """The place after the item, statement, field or argument that begins at `place`."""
    is_listed = True
    while place < len(tokens) and tokens[place] not in CLOSING:
        token = tokens[place]
        place = end_of_group(tokens, place) if token in OPENING else place + 1
        is_listed &= token not in DEFINING | {"impl", "let"}
        if token == ";" or token == "," and is_listed or token == "{" and tokens[place : place + 1] != ["."]:
            break
    return place


def use_tree(tokens: list[str], prefix: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each name that the tree of a `use` brings in, with its path."""
    if "{" in tokens:
        place = tokens.index("{") + 1
        prefix = prefix + [token for token in tokens[: place - 1] if token != "::"]
        while place < len(tokens) - 1:
            start = place
            while tokens[place] not in ",}":
                place = end_of_group(tokens, place) if tokens[place] == "{" else place + 1
            yield from use_tree(tokens[start:place], prefix)
            place += 1
    elif tokens:
        alias, tokens = (tokens[-1], tokens[:-2]) if "as" in tokens else (None, tokens)
        path = prefix + [
            token for token in tokens if token != "::" and (token, bool(prefix)) != ("self", True)
        ]
        yield alias or path[-1], path


def read_file(file: Path, directory: Path, parent: Module | None) -> Module:
    tokens = [match["code"] for match in TOKEN.finditer(file.read_text()) if match["code"]]
    return read_module(Module(file, parent), directory, tokens)


def read_module(module: Module, directory: Path, tokens: list[str]) -> Module:
    place, is_public = 0, False
    while place < len(tokens):
        token, after = tokens[place], tokens[place + 1 : place + 3]
        before = tokens[place - 1] if place else ""
        end = place + 1
        if token == "#" and after[:1] == ["["]:
            end = end_of_group(tokens, end)
            attribute = "".join(tokens[place:end])
            if attribute in (TEST, COMPAT):
                item = tokens[end : end_of_item(tokens, end)]
                end += 0 if attribute == COMPAT and item[-3:] == ["mod", "compat", ";"] else len(item)
        elif token == "pub" and after[:1] == ["("]:
            end = end_of_group(tokens, end)
        elif token == "mod" and after[1:] == ["{"]:
            end = end_of_group(tokens, place + 2)
            child = Module(module.file, module)
            module.children[after[0]] = read_module(child, directory / after[0], tokens[place + 3 : end - 1])
        elif token == "mod" and after[1:] == [";"]:
            end, inner = place + 3, directory / after[0]
            file = inner / "mod.rs" if (inner / "mod.rs").exists() else inner.with_suffix(".rs")
            module.children[after[0]] = read_file(file, inner, module)
        elif token == "use" and after[:1] != ["<"]:
            end = tokens.index(";", place)
            for name, path in use_tree(tokens[place + 1 : end], []):
                if name == "*":
                    module.globs.append(path[:-1])
                module.imports[name] = path
                # A trait is imported for its methods, and is not named again.
                module.used += [path] if not is_public or "compat" in path else []
        elif token in DEFINING and after:
            module.defined.add(after[0])
            end += 1
        elif token.isidentifier() and before not in (".", "::"):
            while tokens[end : end + 1] == ["::"] and tokens[end + 1].isidentifier():
                end += 2
            module.used.append(tokens[place:end:2])
        place, is_public = end, token == "pub"
    return module


def rust_graph(root: Path) -> tuple[Graph, list[str]]:
    """The graph of the crate whose root file is `root`, and where its working code names `compat`."""
    graph: Graph = {}
    faults = set()
    for module in read_file(root, root.parent, None).walk():
        for path in module.used:
            found = module.resolve(path) if path[-1] != "*" else None
            if isinstance(found, Path) and found != module.file:
                graph.setdefault(module.file, {}).setdefault(found, "::".join(path))
            if (
                "compat" in path
                and "compat" not in module.file.relative_to(root.parent).with_suffix("").parts
            ):
                faults.add(f"{module.file} names `{'::'.join(path)}` without {COMPAT}")
    return graph, sorted(faults)


def python_graph(package: Path) -> Graph:
    """Imports inside functions and for type checking count too."""

    def file_of(path: Path) -> Path | None:
        return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.exists()), None)

    def imports(file: Path) -> Iterator[tuple[str, Path, str]]:
        """Each name that `file` binds, the module that it comes from, and its name there."""
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                base = file.parents[node.level - 1] if node.level else package.parent
                source = base.joinpath(*(node.module or "").split("."))
                yield from ((alias.asname or alias.name, source, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                for alias in node.names:
                    path = package.parent.joinpath(*alias.name.split("."))
                    yield alias.asname or alias.name, path.parent, path.name

    def definer(source: Path, name: str) -> Path | None:
        file = file_of(source)
        if file_of(source / name) or (source / f"{name}.pyi").exists():
            return file_of(source / name)
        if file and file.name == "__init__.py":
            return next(
                (definer(origin, there) for bound, origin, there in imports(file) if bound == name), file
            )
        return file

    graph: Graph = {}
    for file in sorted(package.rglob("*.py")):
        for _, source, name in imports(file):
            found = definer(source, name)
            if found and found != file and found.is_relative_to(package):
                graph.setdefault(file, {}).setdefault(found, name)
    return graph


def circles(graph: Graph) -> list[str]:
    """The shortest circle through each file that is on one."""
    found: dict[frozenset[Path], list[Path]] = {}
    for start in sorted(graph):
        paths, seen = [[start]], set()
        for path in paths:
            if start in graph.get(path[-1], {}):
                found.setdefault(frozenset(path), [*path, start])
                break
            further = [file for file in graph.get(path[-1], {}) if file not in seen]
            seen.update(further)
            paths += [[*path, file] for file in further]
    steps = ([f"{a} uses `{graph[a][b]}` of {b}" for a, b in pairwise(path)] for path in found.values())
    return ["a circle:\n    " + "\n    ".join(lines) for lines in steps]


def check(repository: Path) -> list[str]:
    """Every fault of the crates and the Python packages in `repository`."""
    faults = []
    for root in sorted(
        root for depth in ("", "*/", "examples/*/") for root in repository.glob(f"{depth}src/lib.rs")
    ):
        graph, names_compat = rust_graph(root)
        faults += circles(graph) + names_compat
    for init in sorted(repository.glob("python/*/__init__.py")):
        faults += circles(python_graph(init.parent))
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(check(Path())) or 0)

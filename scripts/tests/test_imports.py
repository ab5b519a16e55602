"""The check of imports, on planted faults."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).parents[1] / "lib/imports.py"
GATE = "#[cfg(not(without_compat))]"
# `first` uses `second`, and each case lets `second` use something.
CRATE = {
    "src/lib.rs": f"mod area; pub use area::First as Renamed; {GATE} mod compat;",
    "src/compat.rs": "pub struct Old(crate::area::First);",
    "src/area/mod.rs": "mod first; mod second; pub use first::{First, make}; use second::Second;",
    "src/area/first.rs": "use super::Second; pub struct First(Second); pub fn make() {}",
    "src/area/second.rs": "pub struct Second;",
}
PACKAGE = {
    "python/package/__init__.py": "from ._first import First",
    "python/package/_first.py": "from ._second import Second\nclass First: ...",
    "python/package/_second.py": "class Second: ...",
}


def faults(directory, files, name, addition):
    for path, text in files.items():
        (directory / path).parent.mkdir(parents=True, exist_ok=True)
        (directory / path).write_text(f"{text}\n{addition if path == name else ''}")
    done = subprocess.run([sys.executable, CHECK], cwd=directory, capture_output=True, text=True, check=False)
    assert done.returncode == bool(done.stderr) and "Traceback" not in done.stderr, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    "addition",
    [
        "use super::first::First;",
        "use super::{self, First as _};",
        "use crate::{area::{make}};",
        "use crate::Renamed;",
        "fn f() { let quote = '\"'; crate::area::make(); }",
        "fn f<'a>(_: &'a self::super::First) {}",
        "use crate::area; fn f() { area::first::make() }",
        "use super::*; fn f() { make() }",
        "mod inner { fn f() { super::super::make() } }",
        "#[cfg(test)] use std::fmt; use super::First;",
    ],
)
def test_a_circle_in_a_crate_is_found(tmp_path, addition):
    found = faults(tmp_path, CRATE, "src/area/second.rs", addition)
    assert found.count("a circle") == 1 and "first.rs uses" in found and "second.rs uses" in found


@pytest.mark.parametrize(
    "addition",
    [
        '/// [`super::First`]\nconst TEXT: [&str; 2] = ["super::First", r#"" super::First"#];',
        "#[cfg(test)] mod tests { use super::super::First; }",
        "use super::*; fn f(other: Second) { other.make() }",
        f"{GATE} #[doc(hidden)] pub use crate::compat::Old;",
        f"fn f() {{ {GATE} crate::compat::call(); }}",
    ],
)
def test_text_tests_and_gated_lines_are_no_fault(tmp_path, addition):
    assert faults(tmp_path, CRATE, "src/area/second.rs", addition) == ""


@pytest.mark.parametrize("addition", ["pub use crate::compat::Old;", "fn f(_: crate::compat::Old) {}"])
def test_working_code_that_names_compat_is_found(tmp_path, addition):
    assert "second.rs names `crate::compat::Old`" in faults(tmp_path, CRATE, "src/area/second.rs", addition)


@pytest.mark.parametrize(
    ("addition", "is_circle"),
    [
        ("import json", False),
        ("from ._first import First", True),
        ("from . import _first", True),
        ("import package._first", True),
        ("def f():\n    from package import First", True),
    ],
)
def test_a_circle_in_a_python_package_is_found(tmp_path, addition, is_circle):
    assert ("a circle" in faults(tmp_path, PACKAGE, "python/package/_second.py", addition)) == is_circle

"""Checks a binary and a wheel for macOS by their headers, since Linux cannot run them.

Usage: check_macho.py BINARY WHEEL
"""

import os
import sys
import tempfile
import zipfile
from collections.abc import Iterator

from macholib import mach_o
from macholib.MachO import MachO
from macholib.SymbolTable import SymbolTable

ARM64 = 0x0100000C


def faults(path: str, is_extension: bool) -> Iterator[str]:
    file = MachO(path)
    (header,) = file.headers
    commands = {load.cmd: command for load, command, _ in header.commands}
    if header.header.cputype != ARM64:
        yield "it is not for arm64"
    if mach_o.LC_CODE_SIGNATURE not in commands:
        yield "it has no signature, without which arm64 runs nothing"

    oldest = commands[mach_o.LC_BUILD_VERSION].minos
    needs = (oldest >> 16, oldest >> 8 & 0xFF)
    if needs > tuple(map(int, os.environ["MACOSX_DEPLOYMENT_TARGET"].split("."))):
        yield f"it needs macOS {needs[0]}.{needs[1]}"

    libraries = [name for _, _, name in header.walkRelocatables()]
    yield from (f"{name} is no part of macOS" for name in libraries if not name.startswith("/usr/lib/"))

    symbols = SymbolTable(file)
    for symbol, name in symbols.undefsyms:
        is_pythons = is_extension and name.lstrip(b"_").startswith(b"Py")
        # The upper byte counts the libraries from 1. Any other value leaves the symbol to run time.
        if not (1 <= symbol.n_desc >> 8 <= len(libraries) or is_pythons):
            yield f"no library has {name.decode()}"
    if is_extension and b"_PyInit__native" not in (name for _, name in symbols.extdefsyms):
        yield "Python cannot import it"
    print(f"{os.path.basename(path)}: for macOS {needs[0]}.{needs[1]}, links {', '.join(libraries)}")


def main(binary: str, wheel: str) -> None:
    with tempfile.TemporaryDirectory() as directory, zipfile.ZipFile(wheel) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".so"))
        found = [f"error: {binary}: {fault}" for fault in faults(binary, False)]
        found += [f"error: {wheel}: {fault}" for fault in faults(archive.extract(name, directory), True)]
    sys.exit("\n".join(found) or None)


if __name__ == "__main__":
    main(*sys.argv[1:])

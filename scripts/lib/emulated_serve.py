"""Keeps a lab up for another program, which reads lines of JSON and writes commands."""

from __future__ import annotations

import json
import os
import select
import sys
from collections.abc import Iterator

from emulated_bench import Bench, Lab
from emulated_radios import LabError, Settings

POLL_SECONDS = 0.05


def place(bench: Bench) -> Settings:
    return {"directory": str(bench.directory), "environment": bench.environment, "addresses": bench.addresses}


def say(answer: Settings) -> None:
    print(json.dumps(answer), flush=True)


def input_lines() -> Iterator[str | None]:
    """Each line of standard input, and None while there is none."""
    unfinished = b""
    while True:
        if not select.select([sys.stdin], [], [], POLL_SECONDS)[0]:
            yield None
        elif read := os.read(sys.stdin.fileno(), 4096):
            *lines, unfinished = (unfinished + read).split(b"\n")
            yield from (line.decode(errors="replace") for line in lines)
        else:
            return


def obey(lab: Lab, line: str) -> Settings:
    command, _, name = line.strip().partition(" ")
    if command not in ("stop", "restart") or name not in lab.daemons:
        return {"error": f"expected `stop NAME` or `restart NAME`, with one of {', '.join(lab.daemons)}"}
    lab.stop(name)
    if command == "stop":
        return {"name": name, "pid": None, "exit": lab.daemons[name].returncode}
    try:
        lab.start(name)
        lab.registers(name)
    except (LabError, OSError) as error:
        return {"error": str(error)}
    return {"name": name, "pid": lab.daemons[name].pid, "exit": lab.daemons[name].returncode}


def serve(lab: Lab) -> None:
    """Also writes the status of a process that exits to NAME.exit."""
    pids = {name: process.pid for name, process in lab.daemons.items()} | {"coordinator": lab.coordinator.pid}
    configs = {name: str(lab.bench.file(name, "toml")) for name in lab.daemons}
    say(place(lab.bench) | {"coordinator": lab.url, "pids": pids, "configs": configs})
    for line in input_lines():
        answer = obey(lab, line) if line else None
        for name, process in (lab.daemons | {"coordinator": lab.coordinator}).items():
            if process.poll() is not None and not lab.bench.file(name, "exit").exists():
                lab.bench.file(name, "exit").write_text(f"{process.returncode}\n")
        if answer:
            say(answer)


def serve_bare(bench: Bench) -> None:
    say(place(bench))
    sys.stdin.buffer.read()

"""A coordinator, one daemon for each emulated radio and a server for each N210, as separate processes."""

from __future__ import annotations

import fcntl
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from emulated_radios import ROOT, LabError, Radio

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
EMULATOR = TARGET / "emulator"

TRACK_BYTES = 36 << 20
START_SECONDS = 60
STOP_SECONDS = 10

Process = subprocess.Popen[bytes]


def run_step(*command: str) -> None:
    EMULATOR.mkdir(parents=True, exist_ok=True)
    with (EMULATOR / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=False).returncode:
            raise LabError(f"`{' '.join(command)}` failed")


def build_emulator() -> None:
    run_step("make", "-s", "-j2", "-C", "emulator", f"OUT={EMULATOR}")


def build(*, with_python: bool = False) -> Path:
    """Builds the emulator, and hopyard unless HOPYARD names a program. Returns the program."""
    build_emulator()
    if "HOPYARD" in os.environ:
        return Path(shutil.which(os.environ["HOPYARD"]) or os.environ["HOPYARD"]).resolve()
    if with_python:
        run_step("scripts/python-package", "--release")
        return ROOT / "target" / "venv" / "bin" / "hopyard"
    run_step("cargo", "build", "--release", "--features", "soapy", "--bin", "hopyard")
    return TARGET / "release" / "hopyard"


def system_module(name: str) -> list[Path]:
    patterns = [f"lib/*/SoapySDR/*/lib{name}Support.so", f"lib*/SoapySDR/*/lib{name}Support.so"]
    return [path for top in ("/usr", "/usr/local") for each in patterns for path in Path(top).glob(each)][:1]


def driver_environment(directory: Path, radios: list[Radio]) -> dict[str, str]:
    """Shows SoapySDR only the modules that the emulated devices need."""
    kinds = {radio.device["kind"] for radio in radios}
    modules = system_module("uhd") if "n210" in kinds else []
    if "n210" in kinds and not modules:
        raise LabError("an emulated N210 needs SoapyUHD, which Debian has as soapysdr0.8-module-uhd")
    if kinds != {"n210"}:
        modules += [EMULATOR / "modules", *system_module("HackRF")]
    return {
        "HOPYARD_EMULATOR": str(directory),
        "SOAPY_SDR_ROOT": str(directory),
        "SOAPY_SDR_PLUGIN_PATH": os.pathsep.join(map(str, modules)),
        "LD_LIBRARY_PATH": str(EMULATOR / "lib"),
    }


def first_line(process: Process) -> str:
    """Empty if the process ends without one."""
    return process.stdout.readline().decode().strip() if process.stdout else ""


@dataclass
class Bench:
    """The emulated devices' directory, and every process that runs on it."""

    directory: Path
    environment: dict[str, str]
    addresses: dict[str, str] = field(default_factory=dict)
    processes: list[Process] = field(default_factory=list)

    def file(self, name: str, extension: str) -> Path:
        return self.directory / f"{name}.{extension}"

    def spawn(self, command: list[str], log_level: str = "warn", errors: IO[bytes] | None = None) -> Process:
        """Starts a service that ends with this process, and that Ctrl-C does not reach before the trial is cancelled."""
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env={"HOPYARD_LOG": log_level, **os.environ, **self.environment},
            # Not a new session: Linux would share the CPU among sessions, whatever their priorities.
            preexec_fn=os.setpgrp,  # noqa: PLW1509 (this script has no threads)
        )
        self.processes.append(process)
        return process

    def plug_in(self, radios: list[Radio], faults: Sequence[str]) -> None:
        for radio in radios:
            lines = (f"{key} = {value}\n" for key, value in radio.device.items())
            self.file(radio.name, "conf").write_text("".join(lines))
            for only, _, fault in (each.rpartition(":") for each in faults):
                if only in ("", radio.name):
                    self.file(radio.name, "fault").write_text(fault)
        for radio in [radio for radio in radios if radio.device["kind"] == "n210"]:
            self.addresses[radio.name] = first_line(self.spawn([str(EMULATOR / "n210"), radio.name]))
            if not self.addresses[radio.name]:
                raise LabError(f"the emulated N210 `{radio.name}` ended as it started")


@contextmanager
def devices(radios: list[Radio], faults: Sequence[str] = ()) -> Iterator[Bench]:
    """Sets the devices up, and leaves no process or file of them behind."""
    # In memory if there is room, because a disk's write-back would stall the radios.
    memory = Path("/dev/shm")
    roomy = os.access(memory, os.W_OK) and shutil.disk_usage(memory).free > 2 * TRACK_BYTES * len(radios)
    with tempfile.TemporaryDirectory(prefix="hopyard-bench-", dir=memory if roomy else None) as directory:
        bench = Bench(Path(directory), driver_environment(Path(directory), radios))
        try:
            bench.plug_in(radios, faults)
            yield bench
        finally:
            for process in reversed(bench.processes):
                process.kill()
                process.wait()
            for path in sorted(bench.directory.glob("*.stderr")):
                for line in path.read_text(errors="replace").splitlines():
                    print(f"{path.stem}: {line}", file=sys.stderr)


class Lab:
    """A coordinator and its daemons."""

    def __init__(self, hopyard: Path, bench: Bench, plugins: Sequence[str]) -> None:
        self.hopyard, self.bench = str(hopyard), bench
        self.daemons: dict[str, Process] = {}
        listen = ["--listen", "127.0.0.1:0", "--data", str(bench.directory / "data")]
        listen += [f"--plugin={plugin}" for plugin in plugins]
        self.coordinator = bench.spawn([self.hopyard, "coordinator", *listen, "--exit-with-stdin"], "info")
        self.url = first_line(self.coordinator)
        if not self.url:
            raise LabError("the coordinator ended as it started")

    def start(self, name: str) -> None:
        config = self.bench.file(name, "toml")
        if self.bench.addresses:
            require_loopback(config)
        self.bench.file(name, "exit").unlink(missing_ok=True)
        with self.bench.file(name, "stderr").open("ab") as errors:
            command = [self.hopyard, "daemon", "--config", str(config), "--exit-with-stdin"]
            self.daemons[name] = self.bench.spawn(command, errors=errors)

    def registers(self, name: str) -> bool:
        """Waits until the coordinator knows a daemon that was just started. False if it ends first."""
        process = self.daemons[name]
        url = first_line(process)
        deadline = time.monotonic() + START_SECONDS
        status = [self.hopyard, "status", "--coordinator", self.url, "--json"]
        while url and process.poll() is None:
            # By its URL, since the coordinator may still list an earlier process under the name.
            if json.dumps(url) in json.dumps(json.loads(subprocess.check_output(status))["daemons"]):
                return True
            if time.monotonic() > deadline:
                raise LabError(f"daemon `{name}` has not registered within {START_SECONDS} s")
            time.sleep(0.05)
        process.wait()
        return False

    def stop(self, name: str) -> None:
        process = self.daemons[name]
        process.terminate()
        try:
            process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def require_loopback(config: Path) -> None:
    """Without a type and an address UHD would broadcast, and could find a real radio."""
    for arguments in re.findall(r"""["']([^"'\n]*driver\s*=\s*uhd[^"'\n]*)""", config.read_text()):
        given = dict(pair.replace(" ", "").partition("=")[::2] for pair in arguments.split(","))
        if given.get("type") != "usrp2" or not re.fullmatch(r"127(\.\d+){3}", given.get("addr", "")):
            raise LabError(f"`{arguments}` could reach the network; it needs `type=usrp2,addr=127.x.y.z`")


@contextmanager
def running(
    hopyard: Path, radios: list[Radio], faults: Sequence[str] = (), plugins: Sequence[str] = ()
) -> Iterator[Lab]:
    """Starts a lab, and leaves no process or file of it behind."""
    with devices(radios, faults) as bench:
        lab = Lab(hopyard, bench, plugins)
        for radio in radios:
            config = ({"plugins": plugins} if plugins else {}) | radio.config | {"coordinator": lab.url}
            lines = (f"{key} = {json.dumps(value)}\n" for key, value in config.items())
            bench.file(radio.name, "toml").write_text("".join(lines))
            lab.start(radio.name)
        for radio in radios:
            if not lab.registers(radio.name):
                raise LabError(f"daemon `{radio.name}` ended as it started")
        yield lab

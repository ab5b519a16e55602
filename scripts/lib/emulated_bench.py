"""A coordinator and one daemon for each emulated radio, as separate processes."""

from __future__ import annotations

import fcntl
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
EMULATOR = TARGET / "emulator"

# The first two radios are as far apart as two crystals can be.
CLOCK_ERRORS_PPM = [20.0, -20.0, 7.0, -13.0, 16.0, -4.0, 11.0, -18.0]
# The carrier offset, in symbol rates, up to which the receiver finds every frame.
WIDEST_OFFSET = 0.59
# Of the sample rate. No radio is clean out to its edges.
USABLE_SHARE = 0.8
TRACK_BYTES = 36 << 20
START_SECONDS = 60

Settings = dict[str, Any]


class LabError(Exception):
    """The lab could not be built or started."""


@dataclass
class Radio:
    """An emulated device, and the config of the daemon that drives it."""

    name: str
    device: Settings
    config: Settings
    process: subprocess.Popen[bytes] | None = None


@dataclass
class Lab:
    """A running lab."""

    hopyard: Path
    directory: Path
    radios: list[Radio]
    url: str = ""
    coordinator: subprocess.Popen[bytes] | None = None
    environment: dict[str, str] = field(default_factory=dict)


def build() -> Path:
    """Builds the emulator, and hopyard unless HOPYARD names a binary. Returns the binary."""
    EMULATOR.mkdir(parents=True, exist_ok=True)
    steps = [["make", "-s", "-j2", "-C", "emulator", f"OUT={EMULATOR}"]]
    if "HOPYARD" not in os.environ:
        steps.append(["cargo", "build", "--release", "--features", "soapy", "--bin", "hopyard"])
    with (EMULATOR / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for step in steps:
            if subprocess.run(step, cwd=ROOT, stdout=sys.stderr, check=False).returncode:
                raise LabError(f"`{' '.join(step)}` failed")
    return Path(os.environ.get("HOPYARD", TARGET / "release" / "hopyard")).resolve()


def values(checked: Settings, key: str) -> list[Any]:
    """What a dotted key is at each point of what `hopyard check --json` printed."""
    section, name = key.split(".")
    return [
        point["settings"].get(key, checked["experiment"][section].get(name)) for point in checked["points"]
    ]


def sample_rate(checked: Settings, wanted: float) -> float:
    """The least rate from `wanted` up that is a whole multiple of every point's spacing and holds its band."""
    spacings = values(checked, "phy.channel_spacing")
    widths = [
        (count + count % 2) * spacing for count, spacing in zip(values(checked, "network.channels"), spacings)
    ]
    step = math.lcm(*map(round, spacings))
    return math.ceil(max(wanted, max(widths) / USABLE_SHARE) / step) * step


def senses(checked: Settings) -> bool:
    """Whether the jammer listens while it sends, which a HackRF cannot."""
    return "follow" in values(checked, "jammer.strategy")


def equip(kind: str, checked: Settings, clock: str | None) -> list[Radio]:
    """The radios that an experiment needs, set up as an operator would set up real ones."""
    nodes = max(values(checked, "network.nodes"))
    roles = [(f"node-{number}", "node") for number in range(nodes)]
    if any(strategy != "none" for strategy in values(checked, "jammer.strategy")):
        roles.append(("jammer", "jammer"))
    # A USRP never stops reading, so a large lab of them needs a lower rate. A HackRF's slots would grow with one.
    crowded = kind == "usrp" and len(roles) > 2 * (os.cpu_count() or 1)
    rate = sample_rate(checked, 2e6 if crowded else 10e6)
    centres = values(checked, "phy.center_frequency")
    symbol_rate = min(values(checked, "phy.symbol_rate"))
    # As calibration would advise, the part of each crystal's error that the receiver cannot take is tuned out.
    bearable = min(1.0, WIDEST_OFFSET * symbol_rate / (2e-6 * max(CLOCK_ERRORS_PPM) * max(centres)))
    # For an Eb/N0 of 30 dB, and 20 dB from the jammer, which gives each channel a small part of its output.
    level = round(10 * math.log10(symbol_rate / 62_500))
    jammer_boost = round(2 + 10 * math.log10(max(values(checked, "network.channels"))))

    radios = []
    for number, (name, role) in enumerate(roles):
        if role == "jammer":
            is_usrp = kind != "hackrf" or senses(checked)
        else:
            is_usrp = kind == "usrp" or (kind == "mixed" and number % 2 == 1)
        ppm = CLOCK_ERRORS_PPM[number % len(CLOCK_ERRORS_PPM)]
        boost = level + (jammer_boost if role == "jammer" else 0)
        device: Settings = {"kind": "usrp" if is_usrp else "hackrf", "ppm": ppm}
        config: Settings = {"name": name, "role": role, "radio.sample_rate": rate}
        config["radio.ppm"] = ppm * (1 - bearable)
        # More than the defaults, since all radios share this machine's cores with the emulation.
        config["radio.latency"] = "60 ms" if is_usrp else "50 ms"
        if is_usrp:
            gain = 44 + boost
            config["radio.device"] = (
                f"driver=emulated_usrp,serial={name},num_recv_frames=1024,num_send_frames=1024"
            )
            config |= {
                "radio.rx_gain.PGA": 25 if role == "jammer" else 35,
                "radio.tx_gain.PGA": gain,
            }
            if clock:
                config["radio.clock"] = clock
            if clock in ("pps", "gpsdo") and kind == "usrp":
                device["reference"] = "external" if clock == "pps" else "gpsdo"
                config["radio.ppm"] = 0
        else:
            gain = min(max(16 + boost, 0), 47)
            device["serial"] = f"{number + 1:x}"
            config["radio.device"] = f"driver=hackrf,serial={number + 1:032x}"
            config |= {
                "radio.rx_gain.LNA": 32,
                "radio.rx_gain.VGA": 24,
                "radio.tx_gain.VGA": gain,
            }
        config["transmit.environment"] = "cabled"
        config["transmit.band"] = [max(min(centres) - rate, 1e3), max(centres) + rate]
        config["transmit.max_gain"] = gain
        radios.append(Radio(name, device, config))
    return radios


def driver_environment(directory: Path) -> dict[str, str]:
    """Shows SoapySDR the emulated devices and nothing else, so that no real radio can be reached."""
    patterns = [
        "lib/*/SoapySDR/*/libHackRFSupport.so",
        "lib*/SoapySDR/*/libHackRFSupport.so",
    ]
    found = [
        path for top in ("/usr", "/usr/local") for pattern in patterns for path in Path(top).glob(pattern)
    ]
    return {
        "HOPYARD_EMULATOR": str(directory),
        "SOAPY_SDR_ROOT": str(directory),
        "SOAPY_SDR_PLUGIN_PATH": os.pathsep.join(map(str, [EMULATOR / "modules", *found[:1]])),
        "LD_LIBRARY_PATH": str(EMULATOR / "lib"),
    }


def spawn(lab: Lab, arguments: list[str], log_level: str) -> subprocess.Popen[bytes]:
    """Starts a service that ends with this process, and that Ctrl-C does not reach before the trial is cancelled."""
    return subprocess.Popen(
        [lab.hopyard, *arguments, "--exit-with-stdin"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"HOPYARD_LOG": log_level, **os.environ, **lab.environment},
        # Not a new session: Linux would share the CPU among sessions, whatever their priorities.
        preexec_fn=os.setpgrp,  # noqa: PLW1509 (this script has no threads)
    )


def announced_url(process: subprocess.Popen[bytes], name: str) -> str:
    url = process.stdout.readline().decode().strip() if process.stdout else ""
    if not url:
        raise LabError(f"{name} ended as it started")
    return url


def start(lab: Lab) -> None:
    for radio in lab.radios:
        lines = (f"{key} = {value}\n" for key, value in radio.device.items())
        (lab.directory / f"{radio.name}.conf").write_text("".join(lines))
    listen = ["--listen", "127.0.0.1:0", "--data", str(lab.directory / "data")]
    lab.coordinator = spawn(lab, ["coordinator", *listen], "info")
    lab.url = announced_url(lab.coordinator, "the coordinator")
    for radio in lab.radios:
        path = lab.directory / f"{radio.name}.toml"
        config = radio.config | {"coordinator": lab.url}
        path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in config.items()))
        radio.process = spawn(lab, ["daemon", "--config", str(path)], "warn")
    for radio in lab.radios:
        if radio.process:
            announced_url(radio.process, f"daemon `{radio.name}`")
    deadline = time.monotonic() + START_SECONDS
    status = [str(lab.hopyard), "status", "--coordinator", lab.url, "--json"]
    while len(json.loads(subprocess.check_output(status))["daemons"]) < len(lab.radios):
        if time.monotonic() > deadline:
            raise LabError(f"the daemons have not all registered within {START_SECONDS} s")
        time.sleep(0.05)


@contextmanager
def running(hopyard: Path, radios: list[Radio]) -> Iterator[Lab]:
    """Starts a lab, and leaves no process or file of it behind."""
    # In memory if there is room, because a disk's write-back would stall the radios.
    memory = Path("/dev/shm")
    roomy = os.access(memory, os.W_OK) and shutil.disk_usage(memory).free > 2 * TRACK_BYTES * len(radios)
    with tempfile.TemporaryDirectory(prefix="hopyard-bench-", dir=memory if roomy else None) as directory:
        lab = Lab(
            hopyard,
            Path(directory),
            radios,
            environment=driver_environment(Path(directory)),
        )
        try:
            start(lab)
            yield lab
        finally:
            for process in filter(None, [*(radio.process for radio in radios), lab.coordinator]):
                process.kill()
                process.wait()

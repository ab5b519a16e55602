"""The emulated devices that an experiment needs, and their daemons' configs."""

from __future__ import annotations

import json
import math
import os
import random
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]

# The first two radios are as far apart as two crystals can be.
CLOCK_ERRORS_PPM = [20.0, -20.0, 7.0, -13.0, 16.0, -4.0, 11.0, -18.0]
# The carrier offset, in symbol rates, up to which the receiver finds every frame.
WIDEST_OFFSET = 0.59
# Of the sample rate. No radio is clean out to its edges.
USABLE_SHARE = 0.8
N210_CLOCK = 100e6

Settings = dict[str, Any]


class LabError(Exception):
    """The lab could not be built or started."""


@dataclass
class Radio:
    """An emulated device, and the config of the daemon that drives it."""

    name: str
    device: Settings
    config: Settings


@dataclass
class Wishes:
    """What the command line says about the radios."""

    clock: str | None = None
    star_ports: int | None = None
    shipped_gains: bool = False
    device: list[str] = field(default_factory=list)
    daemon: list[str] = field(default_factory=list)


@dataclass
class Gains:
    """What suits a family of radios."""

    node_rx: Settings
    jammer_rx: Settings
    tx_element: str | None = None
    # For an Eb/N0 of 30 dB at 62.5 kbaud, with no star between two such radios.
    tx: float = 0
    most_tx: float = 0


DAUGHTERBOARD = Gains({"PGA0": 25}, {"PGA0": 15}, "PGA0", 5.5, 31.5)
# The names are those of the files in configs/lab.
FAMILIES = {
    "b2xx": Gains({"PGA": 35}, {"PGA": 25}, "PGA", 44, 89),
    "hackrf": Gains({"LNA": 32, "VGA": 24}, {"LNA": 32, "VGA": 24}, "VGA", 16, 47),
    "n2xx": DAUGHTERBOARD,
    "x3xx": DAUGHTERBOARD,
    "limesdr": Gains({"LNA": 30, "PGA": 5}, {"LNA": 20, "PGA": 5}, "PAD", 24, 52),
    "rtlsdr": Gains({"TUNER": 49}, {"TUNER": 49}),
}
MODELS = {
    **dict.fromkeys(["b200", "b210", "b200mini", "b205mini"], "b2xx"),
    "x310": "x3xx",
    "limesdr": "limesdr",
    "rtlsdr": "rtlsdr",
}


def override(settings: Settings, name: str, assignments: list[str]) -> None:
    for assignment in assignments:
        target, _, text = assignment.partition("=")
        only, _, key = target.rpartition(":")
        if only not in ("", name):
            continue
        for known in [known for known in settings if f"{known}.".startswith(f"{key}.")]:
            del settings[known]
        try:
            settings[key] = json.loads(text)
        except ValueError:
            settings |= {key: text} if text else {}


def values(checked: Settings, key: str) -> list[Any]:
    """What a dotted key is at each point of what `hopyard check --json` printed."""
    section, name = key.split(".")
    return [
        point["settings"].get(key, checked["experiment"][section].get(name)) for point in checked["points"]
    ]


def sample_rate(checked: Settings, wanted: float, master_clock: float | None) -> float:
    """The least rate from `wanted` up that is a whole multiple of every point's spacing and holds its band."""
    spacings = values(checked, "phy.channel_spacing")
    widths = [
        (count + count % 2) * spacing for count, spacing in zip(values(checked, "network.channels"), spacings)
    ]
    step = math.lcm(*map(round, spacings))
    least = math.ceil(max(wanted, max(widths) / USABLE_SHARE) / step) * step
    if master_clock is None:
        return least
    return next((rate for rate in range(least, int(master_clock), step) if master_clock % rate == 0), least)


def senses(checked: Settings) -> bool:
    """Whether the jammer listens while it sends, which a HackRF cannot."""
    return "follow" in values(checked, "jammer.strategy")


def loopback_address() -> str:
    """At random, since every N210 uses the same ports and several labs may run at once."""
    return "127." + ".".join(str(random.randint(1, 254)) for _ in range(3))


def family(device: Settings) -> str:
    kind, model = device.get("kind"), str(device.get("model", "b200"))
    if kind not in ("usrp", "hackrf", "n210"):
        raise LabError(f"there is no kind of device `{kind}`; there are usrp, hackrf and n210")
    if model not in MODELS:
        raise LabError(f"there is no model `{model}`; there are {', '.join(MODELS)}")
    return {"hackrf": "hackrf", "n210": "n2xx"}.get(kind, MODELS[model])


def choose_device(kind: str, number: int, role: str, checked: Settings, clock: str | None) -> Settings:
    device: Settings = {"kind": kind, "ppm": CLOCK_ERRORS_PPM[number % len(CLOCK_ERRORS_PPM)]}
    if kind == "mixed":
        device["kind"] = "usrp" if role == "jammer" or number % 2 == 1 else "hackrf"
    elif kind == "hackrf" and role == "jammer" and senses(checked):
        device["kind"] = "usrp"
    if device["kind"] == "hackrf":
        device["serial"] = f"{number + 1:x}"
    if clock in ("pps", "gpsdo") and kind in ("usrp", "n210"):
        device["reference"] = "external" if clock == "pps" else "gpsdo"
    return device


def device_arguments(radio: Radio) -> str:
    if radio.device["kind"] == "hackrf":
        return f"driver=hackrf,serial={radio.device.get('serial', 0):0>32}"
    if radio.device["kind"] == "n210":
        return f"driver=uhd,type=usrp2,addr={radio.device.get('address')}"
    return f"driver=emulated_usrp,serial={radio.name},num_recv_frames=1024,num_send_frames=1024"


def shipped_gains(radio: Radio) -> tuple[Settings, Settings]:
    import tomllib  # Only this option needs Python 3.11.

    path = ROOT / "configs" / "lab" / f"{family(radio.device)}-{radio.config['role']}.toml"
    if not path.exists():
        raise LabError(f"there is no {path} to take the gains of `{radio.name}` from")
    section = tomllib.loads(path.read_text())["radio"]
    return section["rx_gain"], section["tx_gain"]


def own_gains(radio: Radio, checked: Settings, star_ports: int) -> tuple[Settings, Settings]:
    """For an Eb/N0 of 30 dB, and 20 dB from the jammer, which gives each channel a small part of its output."""
    gains, is_jammer = FAMILIES[family(radio.device)], radio.config["role"] == "jammer"
    boost = 10 * math.log10(min(values(checked, "phy.symbol_rate")) / 62_500)
    boost += 20 * math.log10(max(star_ports - 1, 1))
    if is_jammer:
        boost += 2 + 10 * math.log10(max(values(checked, "network.channels")))
    tx = {gains.tx_element: min(max(round(gains.tx + boost), 0), gains.most_tx)} if gains.tx_element else {}
    return gains.jammer_rx if is_jammer else gains.node_rx, tx


def equip(kind: str, checked: Settings, wishes: Wishes) -> list[Radio]:
    """The radios that an experiment needs, set up as an operator would set up real ones."""
    roles = [(f"node-{number}", "node") for number in range(max(values(checked, "network.nodes")))]
    if any(strategy != "none" for strategy in values(checked, "jammer.strategy")):
        roles.append(("jammer", "jammer"))
    star_ports = wishes.star_ports or len(roles)
    radios = []
    for number, (name, role) in enumerate(roles):
        device = choose_device(kind, number, role, checked, wishes.clock) | {"star_ports": star_ports}
        # From before the device's overrides, which the operator does not know of.
        error = 0 if "reference" in device else device["ppm"]
        override(device, name, wishes.device)
        if device.get("kind") == "n210":
            device.setdefault("address", loopback_address())
        radios.append(Radio(name, device, {"name": name, "role": role, "radio.ppm": error}))

    families = {family(radio.device) for radio in radios}
    # A USRP never stops reading, so a large lab of them needs a lower rate. A HackRF's slots would grow with one.
    crowded = kind == "usrp" and len(roles) > 2 * (os.cpu_count() or 1)
    wanted = 2e6 if crowded or families & {"n2xx", "rtlsdr"} else 10e6
    rate = sample_rate(checked, wanted, N210_CLOCK if families & {"n2xx", "x3xx"} else None)
    centres = values(checked, "phy.center_frequency")
    # As calibration would advise, the part of each crystal's error that the receiver cannot take is tuned out.
    widest = WIDEST_OFFSET * min(values(checked, "phy.symbol_rate"))
    bearable = min(1.0, widest / (2e-6 * max(CLOCK_ERRORS_PPM) * max(centres)))

    for radio in radios:
        config, is_timed = radio.config, family(radio.device) not in ("hackrf", "limesdr", "rtlsdr")
        rx, tx = shipped_gains(radio) if wishes.shipped_gains else own_gains(radio, checked, star_ports)
        config["radio.ppm"] *= 1 - bearable
        config["radio.device"] = device_arguments(radio)
        config["radio.sample_rate"] = rate
        # More than the defaults, since all radios share this machine's cores with the emulation.
        config["radio.latency"] = "60 ms" if is_timed else "50 ms"
        if wishes.clock and is_timed:
            config["radio.clock"] = wishes.clock
        config |= {f"radio.rx_gain.{element}": gain for element, gain in rx.items()}
        config |= {f"radio.tx_gain.{element}": gain for element, gain in tx.items()}
        if tx:
            config["transmit.environment"] = "cabled"
            config["transmit.band"] = [max(min(centres) - rate, 1e3), max(centres) + rate]
            config["transmit.max_gain"] = sum(tx.values())
        override(config, radio.name, wishes.daemon)
    return radios

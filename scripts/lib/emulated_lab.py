"""Runs an experiment on emulated radios behind the real SoapySDR, and prints the result document.

Each node and the jammer get an emulated device, with a crystal up to 20 ppm off, and a daemon process. Trials take
as long as on real radios. Set HOPYARD to a binary with the `soapy` feature to skip building one.
"""

from __future__ import annotations

import argparse
import json
import signal
import subprocess
import sys
from pathlib import Path

import emulated_bench as bench
from emulated_radios import LabError, Radio, Wishes, equip, loopback_address, override, senses
from emulated_serve import serve, serve_bare

# With the default settings, for the warning about a long run.
SLOT_SECONDS = {"usrp": 0.004, "hackrf": 0.174, "mixed": 0.174, "n210": 0.004}
LONG_RUN_SECONDS = 120


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/emulated-lab", description=__doc__)
    parser.add_argument("kind", choices=list(SLOT_SECONDS))
    parser.add_argument("file", type=Path, nargs="?", help="the experiment")
    parser.add_argument(
        "--clock",
        choices=["air", "pps", "gpsdo", "host"],
        help="of the USRPs [default: air]",
    )
    for option, metavar, purpose in [
        ("--set", "KEY=VALUE", "overrides a key of the experiment"),
        (
            "--daemon",
            "[NAME:]KEY=VALUE",
            "overrides a key of a daemon's config, or of all; KEY= removes it",
        ),
        (
            "--device",
            "[NAME:]KEY=VALUE",
            "overrides a setting of an emulated device, or of all",
        ),
        (
            "--plugin",
            "FILE",
            "has the coordinator and every daemon load a Python file of protocols and jammers",
        ),
        ("--fault", "[NAME:]FAULT", "gives a device, or all, a fault from the start"),
    ]:
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=purpose)
    parser.add_argument(
        "--star-ports", type=int, metavar="N", help="of the resistive star [default: one for each radio]"
    )
    parser.add_argument("--shipped-gains", action="store_true", help="takes the gains from configs/lab")
    parser.add_argument(
        "--serve",
        action="store_true",
        help="runs nothing, but prints where the lab is, as JSON, and keeps it up until standard input closes; "
        "takes `stop NAME` and `restart NAME` there",
    )
    parser.add_argument(
        "--bare", action="store_true", help="like --serve, with one N210, no daemon and no experiment"
    )
    arguments = parser.parse_intermixed_args()
    if arguments.bare and (arguments.kind != "n210" or arguments.file):
        parser.error("--bare goes with the kind n210, and with no file")
    if not arguments.bare and not arguments.file:
        parser.error("the experiment's file is missing")
    if arguments.star_ports is not None and arguments.star_ports < 2:
        parser.error("a star has at least 2 ports")
    if arguments.kind == "n210" and arguments.clock == "gpsdo":
        parser.error("the emulated N210 has no GPSDO")
    return arguments


def run_bare(arguments: argparse.Namespace) -> int:
    bench.build_emulator()
    radio = Radio("n210", {"kind": "n210", "address": loopback_address()}, {})
    override(radio.device, radio.name, arguments.device)
    with bench.devices([radio], arguments.fault) as devices:
        serve_bare(devices)
    return 0


def main() -> int:
    arguments = parse_arguments()
    if arguments.bare:
        return run_bare(arguments)
    if not arguments.file.exists():
        print(f"error: there is no file {arguments.file}", file=sys.stderr)
        return 2
    plugins = [str(Path(plugin).resolve()) for plugin in arguments.plugin]
    hopyard = bench.build(with_python=bool(plugins))
    experiment = [
        str(arguments.file),
        *(f"--set={each}" for each in [*arguments.set, "backend=daemons"]),
        *(f"--plugin={plugin}" for plugin in plugins),
        "--json",
    ]
    check = subprocess.run([hopyard, "check", *experiment], stdout=subprocess.PIPE, check=False)
    if check.returncode:
        return check.returncode
    checked = json.loads(check.stdout)
    wishes = Wishes(
        arguments.clock, arguments.star_ports, arguments.shipped_gains, arguments.device, arguments.daemon
    )
    radios = equip(arguments.kind, checked, wishes)
    if arguments.kind == "hackrf" and senses(checked):
        print(
            "The jammer is a USRP, because a HackRF cannot listen while it sends.",
            file=sys.stderr,
        )
    slots = sum(point["expected_slots"] or 0 for point in checked["points"]) * (
        checked["experiment"]["trials"] or 1
    )
    seconds = slots * SLOT_SECONDS[arguments.kind]
    if seconds > LONG_RUN_SECONDS and not arguments.serve:
        print(
            f"This takes about {seconds / 60:.0f} minutes; a smaller `protocol.a` shortens it.",
            file=sys.stderr,
        )
    with bench.running(hopyard, radios, arguments.fault, plugins) as lab:
        if arguments.serve:
            serve(lab)
            return 0
        return subprocess.run([hopyard, "run", *experiment, "--coordinator", lab.url], check=False).returncode


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except LabError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)

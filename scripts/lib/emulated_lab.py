"""Runs an experiment on emulated radios behind the real SoapySDR, and prints the result document.

Each node and the jammer get an emulated device, with a crystal up to 20 ppm off, and a daemon process. Trials take
as long as on real radios. Set HOPYARD to a binary with the `soapy` feature to skip building one.
"""

from __future__ import annotations

import argparse
import json
import select
import signal
import subprocess
import sys
from pathlib import Path

import emulated_bench as bench

# With the default settings, for the warning about a long run.
SLOT_SECONDS = {"usrp": 0.004, "hackrf": 0.174, "mixed": 0.174}
LONG_RUN_SECONDS = 120


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/emulated-lab", description=__doc__)
    parser.add_argument("kind", choices=list(SLOT_SECONDS))
    parser.add_argument("file", type=Path, help="the experiment")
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
    ]:
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=purpose)
    parser.add_argument(
        "--serve",
        action="store_true",
        help="runs nothing, but prints where the lab is, as JSON, and keeps it up until standard input closes",
    )
    return parser.parse_args()


def override(settings: bench.Settings, name: str, assignments: list[str]) -> None:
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


def serve(lab: bench.Lab) -> int:
    """Also writes the status of a daemon that exits to NAME.exit."""
    processes = {radio.name: radio.process for radio in lab.radios} | {"coordinator": lab.coordinator}
    running = {name: process for name, process in processes.items() if process}
    pids = {name: process.pid for name, process in running.items()}
    place = {
        "coordinator": lab.url,
        "directory": str(lab.directory),
        "environment": lab.environment,
        "pids": pids,
    }
    print(json.dumps(place), flush=True)
    while not select.select([sys.stdin], [], [], 0.05)[0] or sys.stdin.readline():
        for name in [name for name, process in running.items() if process.poll() is not None]:
            (lab.directory / f"{name}.exit").write_text(f"{running.pop(name).returncode}\n")
    return 0


def main() -> int:
    arguments = parse_arguments()
    if not arguments.file.exists():
        print(f"error: there is no file {arguments.file}", file=sys.stderr)
        return 2
    hopyard = bench.build()
    experiment = [
        str(arguments.file),
        *(f"--set={each}" for each in [*arguments.set, "backend=daemons"]),
        "--json",
    ]
    check = subprocess.run([hopyard, "check", *experiment], stdout=subprocess.PIPE, check=False)
    if check.returncode:
        return check.returncode
    checked = json.loads(check.stdout)
    radios = bench.equip(arguments.kind, checked, arguments.clock)
    if arguments.kind == "hackrf" and bench.senses(checked):
        print(
            "The jammer is a USRP, because a HackRF cannot listen while it sends.",
            file=sys.stderr,
        )
    for radio in radios:
        override(radio.config, radio.name, arguments.daemon)
        override(radio.device, radio.name, arguments.device)
    slots = sum(point["expected_slots"] for point in checked["points"]) * (
        checked["experiment"]["trials"] or 1
    )
    seconds = slots * SLOT_SECONDS[arguments.kind]
    if seconds > LONG_RUN_SECONDS and not arguments.serve:
        print(
            f"This takes about {seconds / 60:.0f} minutes; a smaller `protocol.a` shortens it.",
            file=sys.stderr,
        )
    with bench.running(hopyard, radios) as lab:
        if arguments.serve:
            return serve(lab)
        return subprocess.run([hopyard, "run", *experiment, "--coordinator", lab.url], check=False).returncode


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except bench.LabError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)

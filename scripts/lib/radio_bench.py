"""Runs three nodes and a blanket jammer on emulated radios at 10 Msps, with ever less latency allowed.

Prints the slot, the share of late turns and the daemons' CPU time without the emulation's. Takes about a quarter of an
hour. Set HOPYARD to a binary with the `soapy` feature to skip building one.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import time
from pathlib import Path

import emulated_bench as bench
from emulated_radios import ROOT, Radio, Wishes, equip

EXPERIMENT = ROOT / "configs" / "lab-trial.toml"
LATENCIES_MS = {"usrp": [20, 10, 5], "hackrf": [35, 20, 10]}
# Each gives over 2,000 turns, so that a share of 0.1% can be told.
SLOTS = {"usrp": 10_000, "hackrf": 1_500}
ENDLESS = [
    "network.channels=8",
    "protocol.a=1000",
    "jammer.strategy=blanket",
    "jammer.budget=1e9",
]


def own_cpu_seconds(lab: bench.Lab, radio: Radio) -> float:
    """The CPU time of a daemon's process so far, less what its emulated device has used."""
    fields = Path(f"/proc/{lab.daemons[radio.name].pid}/stat").read_text().rpartition(")")[2].split()
    process = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    events = map(json.loads, lab.bench.file(radio.name, "log").read_text().splitlines())
    return process - float(max((event["value"] for event in events if event["event"] == "cpu"), default=0))


def measure(hopyard: Path, kind: str, latency_ms: int, slots: int) -> str:
    """One row of the table."""
    overrides = [*ENDLESS, f"max_slots={slots}", "lab.max_late_share=1"]
    experiment = [str(EXPERIMENT), *(f"--set={each}" for each in overrides), "--json"]
    radios = equip(kind, json.loads(subprocess.check_output([hopyard, "check", *experiment])), Wishes())
    for radio in radios:
        radio.config |= {"radio.latency": f"{latency_ms} ms", "radio.sample_rate": 10e6}
    with bench.running(hopyard, radios) as lab:
        began = time.monotonic()
        command = [str(hopyard), "run", *experiment, "--coordinator", lab.url]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        cores = [own_cpu_seconds(lab, radio) / (time.monotonic() - began) for radio in radios]
    if not run.stdout:
        return f"| {kind} | {latency_ms} ms | {run.stderr.splitlines()[-1]} |"
    trial = json.loads(run.stdout)["points"][0]["trials"][0]
    late = trial["late_slots"]
    turns = sum(node["energy"] for node in trial["nodes"]) + trial["jammer_energy"] // 8 + late
    listens = sum(sum(row.values()) for row in trial["audit"].values())
    agreeing = sum(row.get(ideal, 0) for ideal, row in trial["audit"].items())
    cells = [
        kind,
        f"{latency_ms} ms",
        f"{trial['slot_seconds'] * 1e3:g} ms",
        str(trial["feedback_lag"]),
        f"{late} of {turns:,} ({late / max(turns, 1):.2%})",
        f"{agreeing:,} of {listens:,}",
        f"{max(cores[:-1]):.1%}",
        f"{cores[-1]:.1%}",
    ]
    return f"| {' | '.join(cells)} |{' ' + trial['reason'] if 'reason' in trial else ''}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench-radios", description=__doc__)
    parser.add_argument("--kind", choices=list(SLOTS), help="only this one")
    parser.add_argument("--latency", type=int, metavar="MS", help="only this one")
    arguments = parser.parse_args()
    hopyard = bench.build()
    print("| Radio | `radio.latency` | Slot | Lag | Late turns | Audit agrees | Node's CPU | Jammer's CPU |")
    print("|---" * 8 + "|")
    for kind in [arguments.kind] if arguments.kind else SLOTS:
        for latency in [arguments.latency] if arguments.latency else LATENCIES_MS[kind]:
            print(measure(hopyard, kind, latency, SLOTS[kind]), flush=True)


if __name__ == "__main__":
    main()

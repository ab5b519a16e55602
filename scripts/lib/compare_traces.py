"""Checks that the binary for aarch64, under qemu-user, gives every released trace and the `model` results of x86-64.

Usage: compare_traces.py AARCH64_BINARY X86_64_BINARY
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
RELEASED = sorted(ROOT.glob("tests/data/**/*traces.jsonl"))
SHIPPED = sorted(
    file for it in ("paper", "scorecard", "networks") for file in ROOT.glob(f"configs/{it}/*.toml")
)
SHORT = {"backend": "model", "trials": 2, "max_slots": 20_000}
# Everything that is drawn with floating point, at once.
ROUGH_WORLD = """
network = { nodes = 24, channels = 4, topology = "geometric", range = 0.45, delivery = 0.8 }
jammer = { budget = 3000, position = [0.5, 0.5], range = 0.4 }
interference = { busy = 0.2, burst = 10 }
faults = { crash_share = 0.1, crash_before = 2000, start_spread = 300 }

[sweep]
"protocol.name" = ["multicast-adp", "multicast-adv-adp", "multicast-confirm", "epidemic", "decay", "trickle"]
"jammer.strategy" = ["none", "random", "sweep", "pulse", "follow", "reactive"]
"""


def trials(command: list[str], file: Path, settings: dict[str, Any]) -> list[Any]:
    overrides = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
    run = subprocess.run(
        [*command, "run", "--json", "--threads=1", str(file), *overrides],
        capture_output=True,
        text=True,
        check=False,
    )
    if run.returncode != 0:
        sys.exit(
            f"{command[-1]} ends with status {run.returncode} on {file.name} {' '.join(overrides)}\n{run.stderr}"
        )
    return [trial for point in json.loads(run.stdout)["points"] for trial in point["trials"]]


def report(what: str, agree: list[tuple[str, bool]]) -> bool:
    """Prints where they differ and how many agree, and returns whether all do."""
    differing = [where for where, is_same in agree if not is_same]
    for where in differing:
        print(f"differs: {where}")
    print(f"{len(agree) - len(differing)} of {len(agree)} {what}", flush=True)
    return bool(agree) and not differing


def main(for_arm: str, for_x86: str) -> None:
    arm = ["qemu-aarch64", for_arm]
    with tempfile.TemporaryDirectory() as directory:
        empty, rough = Path(directory, "empty.toml"), Path(directory, "rough-world.toml")
        empty.touch()
        rough.write_text(ROUGH_WORLD)

        rows = [json.loads(line) for file in RELEASED for line in file.read_text().splitlines()]
        agree = [
            (json.dumps(row), trials(arm, empty, row["settings"])[0]["trace_hash"] == row["trace_hash"])
            for row in rows
        ]
        are_released = report("released traces are unchanged on aarch64", agree)

        agree = []
        for file in [rough, *SHIPPED]:
            pairs = zip(trials(arm, file, SHORT), trials([for_x86], file, SHORT), strict=True)
            agree += [
                (f"{file.name}, trial {index}", one == other) for index, (one, other) in enumerate(pairs)
            ]
        are_alike = report("`model` trials have the same trace and result on both architectures", agree)
    sys.exit(0 if are_released and are_alike else 1)


if __name__ == "__main__":
    main(*sys.argv[1:])

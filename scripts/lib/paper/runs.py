"""Runs experiments, and reads their results."""

import json
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ADP, ADV, FIXED = "multicast-adp", "multicast-adv-adp", "fixed-rate"
PREFIX = {ADP: "adp", ADV: "adv", FIXED: "fixed"}
T, N, C = "jammer.budget", "network.nodes", "network.channels"
PROTOCOL, STRATEGY = "protocol.name", "jammer.strategy"
ENERGY, TIME = "energy_max", "slots"
CONFIGS = Path(__file__).parents[3] / "configs/paper"

Trial = dict[str, Any]


@dataclass
class Point:
    """One point of a result, which gives its settings by their dotted keys."""

    experiment: dict[str, Any]
    result: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        if key in self.result["settings"]:
            return self.result["settings"][key]
        section, name = key.split(".")
        return self.experiment[section][name]

    @property
    def trials(self) -> list[Trial]:
        return list(self.result["trials"])

    def mean(self, figure: str = ENERGY) -> float:
        return float(self.result["summary"][figure]["mean"])

    def count(self, outcome: str) -> int:
        return sum(trial["outcome"] == outcome for trial in self.trials)


@dataclass
class Runs:
    """Runs each experiment once, into a directory of its own."""

    hopyard: Path
    lemmas: Path
    directory: Path
    done: dict[str, list[Point]] = field(default_factory=dict)

    def run(self, config: str, variant: str = "", *overrides: str) -> list[Point]:
        name = f"{config}/{variant}" if variant else config
        if name not in self.done:
            print(f"== {name}", file=sys.stderr)
            arguments = ["run", f"{CONFIGS / config}.toml", "--json", f"--out={self.directory / name}"]
            document = json.loads(output(self.hopyard, *arguments, *(f"--set={it}" for it in overrides)))
            self.done[name] = [Point(document["experiment"], point) for point in document["points"]]
        return self.done[name]

    def inner_states(self, config: str) -> list[Trial]:
        """What the core's example `lemmas` says of each trial."""
        path = self.directory / f"{config}.lemmas.jsonl"
        if not path.exists():
            print(f"== lemmas on {config}", file=sys.stderr)
            path.write_text(output(self.lemmas, f"{CONFIGS / config}.toml"), "utf-8")
        return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


def output(program: Path, *arguments: str) -> str:
    ran = subprocess.run([program, *arguments], capture_output=True, encoding="utf-8", check=False)
    if ran.returncode != 0:
        sys.exit(f"{program.name} {' '.join(arguments)} failed:\n{ran.stderr}")
    return ran.stdout

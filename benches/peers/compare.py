"""Runs hopyard and its peers in turn, and prints the results as Markdown tables."""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from loss_chart import draw, one_percent_db

HERE = Path(__file__).parent
GNU_RADIO = [sys.executable, HERE / "gnuradio_peer.py"]
PASSES = 2
# The input of `hopyard decode` is the 16 Msps input this many times over: 2 s of air.
REPEATS = 32
# Each row: its title, our job, the peers' job, the peer that the target names, and the target ratio.
ROWS = [
    ("One channel of 2 Msps, acquisition included", "receive8", "receive8", "GNU Radio", 2),
    ("One channel of 16 Msps, acquisition included", "receive64", "receive64", "GNU Radio", 2),
    ("64-channel analysis, 512 taps", "channelize", "channelize", "liquid-dsp", 5),
    ("`hopyard decode`, 48 channels, cf32_le", "cf32_le", "channelize", "liquid-dsp", 3),
    ("`hopyard decode`, 48 channels, ci8", "ci8", "channelize", "liquid-dsp", 3),
    ("Fresh Gaussian noise", "noise", "noise", "GNU Radio", 10),
    ("Modulation, 32 samples a symbol", "modulate", "modulate", "GNU Radio", 5),
]

Row = dict[str, Any]


def output_of(*command: object) -> tuple[str, float]:
    """A command's output, and the CPU seconds that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    text = subprocess.run(
        [str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return text, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def rows_of(*command: object) -> list[Row]:
    return [json.loads(line) for line in output_of(*command)[0].splitlines()]


def build(*target: str) -> str:
    """Builds a release program, and returns its path."""
    messages = rows_of("cargo", "build", "--release", "--message-format=json-render-diagnostics", *target)
    return str(next(message["executable"] for message in reversed(messages) if message.get("executable")))


def table(header: list[str], rows: list[list[str]]) -> None:
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


def time_decode(hopyard: str, directory: Path, frames: int) -> list[Row]:
    """The whole command, from start-up to the last frame printed."""
    floats = np.fromfile(directory / "band.cf32", np.float32)
    rows = []
    recordings: dict[str, Any] = {"cf32_le": floats, "ci8": np.round(floats * 24).astype(np.int8)}
    for name, values in recordings.items():
        path = directory / "recording"
        np.tile(values, REPEATS).tofile(path)
        text, seconds = output_of(
            hopyard, "decode", path, "--channels=48", "--rate=16e6", "--format", name, "--json"
        )
        if len(text.splitlines()) != frames * REPEATS:
            sys.exit(f"hopyard decode found {len(text.splitlines())} of {frames * REPEATS} frames")
        rows.append({"job": name, "msps": REPEATS * floats.size / 2e6 / seconds})
    return rows


def time_loopback(hopyard: str, directory: Path) -> float:
    """Seconds of air for each CPU-second of the whole command."""
    path = directory / "loopback.toml"
    path.write_text('backend = "loopback"\ntrials = 4\n[network]\nnodes = 16\nchannels = 8\n')
    text, seconds = output_of(hopyard, "run", path, "--json")
    return float(sum(trial["air_seconds"] for trial in json.loads(text)["points"][0]["trials"]) / seconds)


def speed(measure: str, passes: int) -> None:
    hopyard = build("--bin", "hopyard")
    best: dict[tuple[str, str], float] = {}
    loopback = 0.0
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        output_of("gcc", "-O2", HERE / "liquid_peer.c", "-o", directory / "liquid_peer", "-lliquid", "-lm")
        for _ in range(passes):
            *ours, about = rows_of(measure, "speed", directory)
            results = {
                "hopyard": ours + time_decode(hopyard, directory, about["band_frames"]),
                "liquid-dsp": rows_of(directory / "liquid_peer", directory),
                "GNU Radio": rows_of(*GNU_RADIO, "speed", directory),
            }
            for who, rows in results.items():
                for row in rows:
                    best[who, row["job"]] = max(best.get((who, row["job"]), 0), row["msps"])
            loopback = max(loopback, time_loopback(hopyard, directory))

    print(f"Million samples per CPU-second, best of {passes}, with {about['simd']}:\n")
    lines = []
    for title, job, peer_job, peer, target in ROWS:
        figures = [best["hopyard", job], best["GNU Radio", peer_job], best["liquid-dsp", peer_job]]
        ratio = f"{figures[0] / best[peer, peer_job]:.1f} x {peer}"
        lines.append([title, *(f"{figure:.0f}" for figure in figures), ratio, f"{target} x"])
    table(["job", "hopyard", "GNU Radio", "liquid-dsp", "ratio", "target"], lines)
    print(f"loopback, 16 nodes on 8 channels: {loopback:.0f} s of air per CPU-second (target 20)\n")


def loss(measure: str, frames: int, chart: Path) -> None:
    curves: dict[str, dict[float, list[tuple[float, float]]]] = {}
    for row in rows_of(measure, "loss", frames) + rows_of(*GNU_RADIO, "loss", frames):
        point = (row["ebn0_db"], row["lost"] / row["frames"])
        curves.setdefault(row["receiver"], {}).setdefault(row["offset"], []).append(point)
    print(f"Eb/N0 in dB for 1% frame loss, by carrier offset in symbol rates, {frames} frames a point:\n")
    lines = [
        [name, *(one_percent_db(curve) for curve in by_offset.values())] for name, by_offset in curves.items()
    ]
    table(["receiver", *(str(offset) for offset in curves["GNU Radio"])], lines)
    draw(curves, chart)
    print(f"Drew {chart}", file=sys.stderr)


def loss_by_length(measure: str, frames: int) -> None:
    curves: dict[int, dict[float, float]] = {}
    for row in rows_of(measure, "lengths", frames):
        curves.setdefault(row["bytes"], {})[row["ebn0_db"]] = row["lost"] / row["frames"]
    print("hopyard's slot receiver by the length of the message, with the carrier 0.6 symbol rates off:\n")
    lines = [
        [str(length), one_percent_db(list(curve.items())), f"{curve[9.2]:.1%}"]
        for length, curve in curves.items()
    ]
    table(["bytes", "Eb/N0 for 1% loss", "lost at 9.2 dB"], lines)


def claims(measure: str, share: float) -> bool:
    rows = rows_of(measure, "claims", share)
    lines = [[row["claim"], f"{row['slots']:,}", str(row["failures"]), f"{row['allowed']:g}"] for row in rows]
    table(["claim", "slots", "wrong", "share allowed"], lines)
    return all(row["failures"] <= row["allowed"] * row["slots"] for row in rows)


def main() -> None:
    everything = ["speed", "loss", "claims"]
    parser = argparse.ArgumentParser("scripts/bench", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="speed, loss or claims; by default all three"
    )
    parser.add_argument(
        "--quick", action="store_true", help="fewer slots and passes; leaves docs/loss.svg alone"
    )
    options = parser.parse_args()
    parts = options.parts or everything
    if not set(parts) <= set(everything):
        parser.error("a part is speed, loss or claims")
    measure = build("-p", "hopyard-dsp", "--example", "measure")
    if "speed" in parts:
        speed(measure, 1 if options.quick else PASSES)
    if "loss" in parts:
        loss(measure, *((500, Path("target/loss.svg")) if options.quick else (4000, Path("docs/loss.svg"))))
        loss_by_length(measure, 500 if options.quick else 4000)
    if "claims" in parts and not claims(measure, 0.01 if options.quick else 1):
        sys.exit("a claim does not hold")


if __name__ == "__main__":
    main()

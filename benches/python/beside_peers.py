"""Measures a Python protocol beside SimPy, the environments beside RFRL Gym and Gymnasium's `sync` mode, a call
beside the native command, and Dask beside a local sweep."""

import argparse
from pathlib import Path

import call_speed
import cluster_speed
import environment_speed
import protocol_speed

parser = argparse.ArgumentParser(prog="scripts/bench-python", description=__doc__)
parser.add_argument(
    "--rfrl-gym",
    type=Path,
    metavar="DIR",
    help="a checkout of vtnsiSDD/rfrl-gym, whose own requirements are installed in this Python",
)
parser.add_argument(
    "--passes", type=int, default=3, metavar="N", help="the best of these counts [default: 3]"
)
parser.add_argument("--native", type=Path, required=True, metavar="FILE", help="the native `hopyard` command")

# Dask's workers import this file again.
if __name__ == "__main__":
    arguments = parser.parse_args()
    protocol_speed.measure(arguments.passes)
    call_speed.measure(arguments.passes, arguments.native)
    environment_speed.measure(arguments.passes, arguments.rfrl_gym)
    cluster_speed.measure(arguments.passes)
    if not arguments.rfrl_gym:
        print("RFRL Gym was not run: name its checkout with --rfrl-gym.")

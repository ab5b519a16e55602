"""Measures a Python protocol beside SimPy, and the environments beside RFRL Gym and Gymnasium's `sync` mode."""

import argparse
from pathlib import Path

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
arguments = parser.parse_args()
protocol_speed.measure(arguments.passes)
environment_speed.measure(arguments.passes, arguments.rfrl_gym)
if not arguments.rfrl_gym:
    print("RFRL Gym was not run: name its checkout with --rfrl-gym.")

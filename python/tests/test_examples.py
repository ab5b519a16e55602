"""The scripts of examples/python. Its plugins are run by test_plugins.py."""

import subprocess
import sys

from support import EXAMPLES


def printed_by(script, *arguments):
    return subprocess.check_output([sys.executable, EXAMPLES / script, *arguments], text=True).splitlines()


def test_the_sweep_is_plotted(tmp_path):
    rows = printed_by("sweep.py", "plot.svg")
    assert rows[0].split()[1:] == ["blanket", "echo", "random"]
    budget, blanket, echo, _ = map(float, rows[-1].split())
    assert blanket > budget / 4 > echo
    assert "slots to inform all" in (tmp_path / "plot.svg").read_text()


def test_the_agent_learns_to_cost_the_nodes_more_than_random():
    first, *_, agent, random = (float(line.split()[-1]) for line in printed_by("learn.py"))
    assert agent > 2 * max(first, random)


def test_the_nodes_learn_to_beat_random_hopping_on_every_backend():
    hopping, untrained, *learned = (float(line.split()[-2]) for line in printed_by("defend.py"))
    # The message has five hops to make.
    assert learned == [5, 5, 5] and hopping > 100 and untrained > 10


def test_tuning_halves_the_cost():
    _, untuned, tuned = (float(line.split()[-1]) for line in printed_by("tune.py"))
    assert tuned < untuned / 2

"""Python's values as settings."""

import array
import collections
import enum
import itertools
from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from fractions import Fraction
from types import MappingProxyType

import gymnasium
import numpy
import pandas
import pytest
from support import SMALL, trials

import hopyard

LINKS = [(0, 1), (1, 2)]


class EdgeView(AbstractSet, Mapping):
    """As networkx has it."""

    __iter__, __len__, __getitem__ = LINKS.__iter__, LINKS.__len__, lambda self, link: {}

    def __contains__(self, link):
        return link in LINKS


def resolved(**options):
    return gymnasium.make("hopyard/Jammer-v0", **{"experiment": SMALL} | options).unwrapped.settings


@pytest.mark.parametrize(
    "links",
    [
        dict.fromkeys(LINKS).keys(),
        dict(LINKS).items(),
        set(LINKS),
        EdgeView(),
        collections.deque(LINKS),
        zip(range(2), itertools.count(1)),
        (array.array("i", link) for link in LINKS),
        pandas.DataFrame(LINKS),
        pandas.MultiIndex.from_tuples(LINKS),
        [pandas.Series(link, dtype="Int64") for link in LINKS],
        [[numpy.longdouble(0), Fraction(1)], enum.Enum("Link", {"LAST": (1, 2)}).LAST],
    ],
)
def test_any_sequence_is_a_list(links):
    network = collections.ChainMap({"links": links}, MappingProxyType(SMALL["network"]))
    assert resolved(experiment=SMALL | {"network": network})["network"]["links"] == [[0, 1], [1, 2]]


def test_a_float_within_rounding_of_a_whole_number_is_a_count():
    result = hopyard.run(SMALL, set={"sweep.network.nodes": numpy.geomspace(2, 64, 6)})
    assert list(result.trials["network.nodes"]) == [2, 4, 8, 16, 32, 64]


def test_what_is_no_setting_is_refused():
    circle = []
    circle.append(circle)
    for value, cause in [(object(), "allowed: a number"), (itertools.repeat(1), "items"), (circle, "itself")]:
        with pytest.raises(hopyard.InputError, match=cause):
            hopyard.run(SMALL, set={"network.links": value})


def test_a_table_in_set_leaves_the_other_keys():
    experiment = SMALL | {"jammer": {"strategy": "blanket", "budget": 100}}
    change = {"jammer": {"budget": 500}, "network": {"nodes": 4}}
    assert trials(hopyard.run(experiment, set=change))[0]["jammer_energy"] == 500
    settings = resolved(experiment=experiment, set=change)
    assert (settings["jammer"]["budget"], settings["network"]["channels"]) == (500, 4)


@pytest.mark.parametrize("is_in_set", [False, True])
def test_a_value_may_be_larger_than_a_command_line_or_a_file(is_in_set):
    @hopyard.protocol("p")
    def p(node, table, row=0):
        yield node.sleep(len(table) + row)

    large = {"protocol": {"name": "p", "params": {"table": numpy.random.default_rng(1).random((300, 300))}}}
    experiment = {"sweep": {"protocol.params.row": [1, 2]}} | SMALL
    if is_in_set:
        result = hopyard.run(
            experiment,
            set={"protocol.name": "p", "protocol.params.table": large["protocol"]["params"]["table"]},
        )
    else:
        result = hopyard.run(experiment | large)
    assert [trial["slots"] for trial in trials(result)] == [301, 302]

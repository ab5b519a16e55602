"""`hopyard.scorecard`, on Python protocols."""

import pytest
from support import trials

import hopyard


def test_a_scripts_protocol_is_scored_beside_a_built_in_one():
    @hopyard.protocol("once")
    def once(node):
        yield node.send(0) if node.id == 0 else node.listen(0)

    card = hopyard.scorecard("once", "epidemic", out="card")
    table = card.table.set_index(["protocol", "scenario"])
    assert card.suite == 1 and len(table) == 20 and "suite 1" in repr(card)
    assert list(table.loc["once"].loc[["clean", "blanket", "multi-hop", "searched"], "successes"]) == [
        40,
        0,
        0,
        0,
    ]
    assert table.loc["once", "clean"]["energy_max"] == 1
    again = trials(hopyard.run("card/searched/once/worst.toml"))
    assert [trial["outcome"] for trial in again] == ["uninformed"] * 40


def test_a_protocol_that_fails_or_never_ends_is_marked_in_every_scenario():
    @hopyard.protocol("broken")
    def broken(node):
        yield node.listen(0)
        raise ValueError("my own mistake")

    @hopyard.protocol("endless")
    def endless(node):
        while True:
            yield node.listen(0)

    card = hopyard.scorecard("broken", "endless", set={"max_slots": 20_000})
    marks = {(row["protocol"], row["mark"], row["trials"], row["successes"]) for row in card.rows}
    assert marks == {("broken", "aborted", 3, 0), ("endless", "slot_limit", 3, 0)}
    assert card.suite is None and "my own mistake" in card.rows[0]["cause"]


@pytest.mark.parametrize("protocols", [(), ("absent",), ("--json",), (["decay"],)])
def test_anything_but_the_name_of_a_protocol_is_refused(protocols):
    with pytest.raises(hopyard.InputError, match="protocol"):
        hopyard.scorecard(*protocols)

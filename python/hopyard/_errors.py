"""The exceptions. Each has the message that the command would print."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._result import Result


class Error(Exception):
    """The trials could not all run: the command's exit status 1."""

    __module__ = "hopyard"

    result: Result | None = None
    """The trials that did end, if there are any."""


class InputError(Error, ValueError):
    """The experiment, a plugin's file or an argument is wrong: exit status 2."""

    __module__ = "hopyard"


class AbortedError(Error):
    """A trial ended `aborted`, as when a plugin raises an exception."""

    __module__ = "hopyard"

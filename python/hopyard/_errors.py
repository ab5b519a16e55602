"""The exceptions. Each has the message that the command would print."""

from typing import Any


class Error(Exception):
    """The trials could not all run: the command's exit status 1."""

    __module__ = "hopyard"

    result: Any = None
    """A `Result` of the trials that did end, or `None` if there are none."""


class InputError(Error, ValueError):
    """The experiment, a plugin's file or an argument is wrong: exit status 2."""

    __module__ = "hopyard"


class AbortedError(Error):
    """A trial ended `aborted`, as when a plugin raises an exception."""

    __module__ = "hopyard"

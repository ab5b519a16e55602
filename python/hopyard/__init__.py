"""A testbed for jamming-resistant radio broadcast. docs/python.md is this package's manual.

>>> result = hopyard.run("experiment.toml", set={"trials": 20})
>>> result.trials["energy_max"].mean()
"""

import pkgutil

from . import _registration
from ._attack import Attack, attack
from ._errors import AbortedError, Error, InputError
from ._job import Job, submit
from ._native import VERSION as __version__
from ._native import Action, Heard, Jam, Jammer, Node, PastAction, PastSlot
from ._plugins import jammer, protocol
from ._registration import parallel_env
from ._result import Plot, Result, load
from ._run import run
from ._scorecard import Scorecard, scorecard

__all__ = [
    "AbortedError",
    "Action",
    "Attack",
    "Error",
    "Heard",
    "InputError",
    "Jam",
    "Jammer",
    "Job",
    "Node",
    "PastAction",
    "PastSlot",
    "Plot",
    "Result",
    "Scorecard",
    "__version__",
    "attack",
    "jammer",
    "load",
    "parallel_env",
    "protocol",
    "run",
    "scorecard",
    "submit",
]

# Stubs that users generate from proto/ are the package `hopyard.v1`, in a directory of their own.
__path__ = pkgutil.extend_path(__path__, __name__)

_registration.register_with_gymnasium()

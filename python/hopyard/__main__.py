"""The `hopyard` command."""

import json
import signal
import sys

from . import _native
from ._command import ARGUMENTS, python_command


def main() -> None:
    if sys.argv[1:] == ["--worker"]:
        from ._worker import serve

        return serve()
    arguments = sys.argv[1:]
    if arguments[:1] == [ARGUMENTS]:
        with open(int(arguments[1]), "rb") as file:
            arguments = json.load(file)
    # Python's own handler would only set a flag, which the command never reads.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["hopyard", *arguments], python_command()))


if __name__ == "__main__":
    main()

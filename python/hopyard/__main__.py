"""The `hopyard` command."""

import signal
import sys

from . import _native, _running
from ._command import python_command


def main() -> None:
    if sys.argv[1:] == ["--worker"]:
        return _running.serve()
    # Python's own handler would only set a flag, which the command never reads.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["hopyard", *sys.argv[1:]], python_command()))


if __name__ == "__main__":
    main()

"""The `hopyard` command."""

import signal
import sys

from . import _native
from ._modules import python_command


def main() -> None:
    if sys.argv[1:] == ["--worker"]:
        from . import _worker

        _worker.Worker().serve()
        return
    # Python's own handler would only set a flag, which the command never reads.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.argv[1:] == ["--launcher"]:
        from . import _launcher

        return _launcher.serve()
    sys.exit(_native.main(["hopyard", *sys.argv[1:]], python_command(), [])[0])


if __name__ == "__main__":
    main()

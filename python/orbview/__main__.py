"""The `orbview` command, which is also `python -m orbview`."""

import os
import signal
import sys

from . import _native
from ._runtime import find_extras


def main() -> int:
    """Run the command on this process's arguments, and return its exit status."""
    # Python's own handler would only take note of Ctrl+C, for code that runs when the command is over.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # For `--validate`: older layers check hazards between submissions only if this variable is set.
    os.environ.setdefault(
        "VK_LAYER_ENABLES", "VALIDATION_CHECK_ENABLE_SYNCHRONIZATION_VALIDATION_QUEUE_SUBMIT"
    )
    find_extras()
    return _native.run_command_line(["orbview", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

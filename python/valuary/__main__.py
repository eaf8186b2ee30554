"""The `valuary` command."""

import signal
import sys

from valuary import _core


def main() -> int:
    # Python would handle Ctrl-C only once the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.run_command(["valuary", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())

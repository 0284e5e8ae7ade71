"""python -m foamexp"""

import atexit
import gc
import sys

from foamexp.report.messages import exit_status


def _main() -> int:
    from foamexp.command.launch import main  # late: the memory may not even hold the libraries

    return main()


if __name__ == "__main__":
    # Going through the libraries' objects, while they load and at the exit, takes over a second.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    sys.exit(exit_status(_main))

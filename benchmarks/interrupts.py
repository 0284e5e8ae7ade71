"""How long a command takes to end after Ctrl-C, which is sent at several moments of its run.

    python benchmarks/interrupts.py [--at 1 2 4] -- geometry=voxels

It fails if a run ends with a traceback or with another status than 130.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from foamexp.report.messages import INTERRUPTED


def interrupted(arguments: list[str], moment: float) -> tuple[float, int, str] | None:
    """The seconds to its end, its status and its messages. None if it had ended before."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with open(log := Path(folder, "messages"), "w") as messages:
            process = subprocess.Popen(
                [sys.executable, "-m", "foamexp", *arguments],
                cwd=folder,
                stdout=subprocess.DEVNULL,
                stderr=messages,
                process_group=0,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        with suppress(subprocess.TimeoutExpired):
            process.wait(moment)
            return None
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        start = time.perf_counter()
        status = process.wait()
        return time.perf_counter() - start, status, log.read_text()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--at", type=float, nargs="+", default=[0.5, 1, 2, 3, 4, 6, 10])
    parser.add_argument("arguments", nargs="*", help="of the command, with absolute paths")
    options, faults = parser.parse_args(), []
    print("| sent at (s) | ended after (s) | last line |\n|---|---|---|")
    for moment in options.at:
        if not (ending := interrupted(options.arguments, moment)):
            break
        seconds, status, text = ending
        print(f"| {moment:g} | {seconds:.1f} | {text.strip().rpartition(chr(10))[2][:50]} |")
        if status not in (INTERRUPTED, -signal.SIGINT) or "Traceback" in text:  # alike to a shell
            faults.append(f"status {status}: {text}")
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()

"""python -m foamexp.report FOLDER: rebuild a report from stored results, without solving."""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path

from foamexp.io.folder import REPORT, RESULTS, Folder, Ledger, locked
from foamexp.report.messages import exit_status, lenient_output, show


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m foamexp.report", description="Rebuild report.html, its figures and its table."
    )
    parser.add_argument("folder", type=Path, help="of a run or a sweep, with its results.nc")
    path = parser.parse_args().folder.resolve()
    # Imported late, so that --help answers at once.
    from foamexp.report.page import write_report
    from foamexp.report.specimens import save_specimens

    path = path.parent if path.name == RESULTS else path
    ledger = Ledger(path) if Ledger(path).exists() else None
    with locked(path) if ledger else nullcontext():
        found = write_report(folder := Folder(path, ledger=ledger))
        if any(sheet.settings for sheet in found):
            save_specimens(found, folder)
    show(f"Report: {path / REPORT}")


if __name__ == "__main__":
    with lenient_output():
        sys.exit(exit_status(main))

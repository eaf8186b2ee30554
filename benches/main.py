"""The benchmark's command line."""

import argparse
import os
import tempfile
import time
from pathlib import Path

from benches import install, page
from benches.markdown import without_targets
from benches.measure import ROOT, Bench
from benches.sections import SECTIONS

PAGE = ROOT / "docs" / "performance.md"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="benches/run", description="Measure Valuary and its peers, and rewrite docs/performance.md."
    )
    parser.add_argument(
        "sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; the rest of the page is kept"
    )
    parser.add_argument("--binary", type=Path, help="use this valuary instead of building one")
    parser.add_argument("--python", type=Path, help="use this interpreter, with the peers and valuary[dask]")
    parser.add_argument("--dask-policies", type=int, default=100_000, metavar="N", help="default: 100000")
    parser.add_argument("--quotes", type=Path, metavar="FOLDER", help="the market data for `calibration`")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section `{unknown[0]}`; the sections are {', '.join(SECTIONS)}")
    if options.dask_policies < 10:
        parser.error("--dask-policies must be at least 10")
    for path in filter(None, [options.binary, options.python]):
        if not os.access(path, os.X_OK):
            parser.error(f"{path} is not a program")
    return options


def main() -> None:
    options = arguments()
    # Not `resolve`: a virtual environment's interpreter is a link out of it.
    binary = (options.binary or install.binary()).absolute()
    python = (options.python or install.interpreter()).absolute()
    bodies = page.read(PAGE)
    with tempfile.TemporaryDirectory() as folder:
        quotes = options.quotes and options.quotes.absolute()
        bench = Bench(binary, python, Path(folder), options.dask_policies, quotes)
        for name in options.sections or SECTIONS:
            if name == "calibration" and quotes is None:
                print("The section `calibration` is kept as it is, since it needs --quotes.\n")
                continue
            title, measure = SECTIONS[name]
            start = time.perf_counter()
            text = measure(bench)
            print(f"## {title} ({time.perf_counter() - start:.0f} s)\n\n{text}\n", flush=True)
            bodies[title] = without_targets(text)
            known = {title: bodies[title] for title, _ in SECTIONS.values() if title in bodies}
            page.write(PAGE, known)

"""Figures, tables and targets as the performance page writes them."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from benches.measure import CORES, Run

ALL_THREADS = f"{CORES} threads"
Row = Sequence[str]


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, but never into the whole part."""
    if value == 0 or abs(value) < 1e-5:
        return f"{value:.1g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def duration(seconds: float) -> str:
    return f"{number(seconds * 1000)} ms" if seconds < 1 else f"{number(seconds)} s"


def memory(megabytes: float) -> str:
    return f"{megabytes:,.0f} MB"


def times(ratio: float) -> str:
    return f"{number(ratio)}×"


def percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def table(header: Row, rows: Iterable[Row]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 110, break_long_words=False, break_on_hyphens=False)


def join(*parts: str) -> str:
    return "\n\n".join(parts)


def growth(name: str, small: Run, large: Run) -> Row:
    return [
        name,
        f"{duration(small.seconds)} to {duration(large.seconds)}",
        times(large.seconds / small.seconds),
        f"{memory(small.megabytes)} to {memory(large.megabytes)}",
    ]


def target(goal: str, measured: str, is_met: bool) -> Row:
    return [goal, measured, "met" if is_met else "**missed**"]


def faster(work: str, peer: str, ratio: float, least: int) -> Row:
    return target(f"{work}: {least} times as fast as {peer}", times(ratio), ratio >= least)


def within_time(work: str, seconds: float, most: float) -> Row:
    limit = f"{most * 1000:g} ms" if most < 0.5 else f"{most:g} s"
    return target(f"{work}: under {limit}", duration(seconds), seconds < most)


def within_memory(work: str, megabytes: float, most: int) -> Row:
    return target(f"{work}: under {most} MB", memory(megabytes), megabytes < most)


def without_targets(text: str) -> str:
    return join(*(part for part in text.split("\n\n") if not part.startswith("| Target |")))


def targets(*rows: Row) -> str:
    """Verdicts for whoever runs the benchmark. They are printed, and stay off the page."""
    return table(["Target", "Measured", "Verdict"], rows)

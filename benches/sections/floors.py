"""Large books against hand-written loops: lifelib's two against numba, and variable annuities against C."""

import csv
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from benches import inputs
from benches import markdown as md
from benches.measure import ROOT, Bench, Run

COPIES = 100
ANNUITIES = 5_000
MANY_ANNUITIES = 190_000
PATHS = 1_024
# Each side's best of so many turns counts, since a shared machine's speed varies.
TURNS = 3
LEAST_GAIN = 1.8
# In money: far above rounding, and far below any difference between the models.
LARGEST_GAP = 1e-4
COMPILER = ["cc", "-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math"]


@dataclass(frozen=True)
class Race:
    name: str
    floor: Run
    one: Run
    two: Run

    def row(self) -> md.Row:
        times = [md.duration(run.seconds) for run in (self.floor, self.one, self.two)]
        return [self.name, *times, md.memory(self.two.megabytes)]

    def goals(self, floor: str, most: int) -> list[md.Row]:
        ratio = self.one.seconds / self.floor.seconds
        gain = self.one.seconds / self.two.seconds
        return [
            md.target(f"{self.name}, 1 thread: at most {most} times {floor}", md.times(ratio), ratio <= most),
            md.target(
                f"{self.name}: 2 threads {LEAST_GAIN} times as fast", md.times(gain), gain >= LEAST_GAIN
            ),
        ]


def _race(bench: Bench, name: str, floor: list[object], words: list[object]) -> Race:
    turns = [
        (bench.program(*floor), bench.ours(*words, threads=1), bench.ours(*words, threads=2))
        for _ in range(TURNS)
    ]
    best = [min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True)]
    return Race(name, *best)


def _largest_gap(ours: Run, folder: Path) -> float:
    """Between the first copy of our policies and lifelib's, whose sign is the insurer's."""
    with (folder / "results.csv").open(newline="") as file:
        theirs = [-float(row["net_cash_flow"]) for row in csv.DictReader(file)]
    return max(abs(own - other) for own, other in zip(ours.column("total"), theirs * COPIES, strict=True))


def _lifelib(bench: Bench, model: str) -> tuple[Race, md.Row]:
    folder = bench.folder / model
    folder.mkdir()
    lifelib = bench.script("peers/lifelib_books.py", model, folder)
    path = shutil.copy(inputs.BOOKS / f"{model}.contract", folder)
    header, *rows = (folder / "points.csv").read_text().splitlines(keepends=True)
    (folder / "copies.csv").write_text("".join([header, *rows * COPIES]))
    counted = ["--column", "count=policy_count"]
    numba: list[object] = [bench.python, ROOT / "benches/peers/numba_books.py", model, folder, COPIES]
    race = _race(bench, f"`{model}`", numba, ["portfolio", path, folder / "copies.csv", *counted])
    once = bench.ours("portfolio", path, folder / "points.csv", *counted, threads=1)
    gap = _largest_gap(race.two, folder)
    print(f"The largest gap between a policy of {model} and lifelib's value is {md.number(gap, 2)}.")
    if gap > LARGEST_GAP:
        raise SystemExit(f"{model} does not agree with lifelib")
    ratio = md.times(lifelib.seconds / once.seconds)
    return race, [f"`{model}`", md.duration(lifelib.seconds), md.duration(once.seconds), ratio]


def _annuities(bench: Bench) -> tuple[Race, Run]:
    program = bench.folder / "annuity_book"
    subprocess.run([*COMPILER, ROOT / "benches/peers/annuity_book.c", "-lm", "-o", program], check=True)
    words: list[object] = ["portfolio", inputs.BOOKS / "variable_annuity.contract", "--paths", PATHS]
    book = inputs.annuities(bench.folder, ANNUITIES)
    race = _race(bench, f"{ANNUITIES:,} variable annuities", [program, book, PATHS], [*words, book])
    return race, bench.ours(*words, inputs.annuities(bench.folder, MANY_ANNUITIES), threads=2)


def measure(bench: Bench) -> str:
    term, term_check = _lifelib(bench, "basic_term")
    savings, savings_check = _lifelib(bench, "cash_value")
    annuities, many = _annuities(bench)
    name = f"{MANY_ANNUITIES:,} variable annuities"
    return md.join(
        md.paragraph(
            f"""`portfolio` on the contracts in `benches/books`, with a row of CSV written for each policy.
            `basic_term` and `cash_value` are lifelib's BasicTerm_ME and CashValue_ME, on {COPIES} copies of
            their 10,000 policies. They are set against a loop in numba {bench.version("numba")}, which
            reads the files and writes nothing. The variable annuities have ten funds, monthly steps and
            {PATHS:,} paths, and are set against a loop in C. Each time is the best of {TURNS} turns."""
        ),
        md.table(
            ["Book", "The loop", "1 thread", "2 threads", "Peak memory"],
            [term.row(), savings.row(), annuities.row()]
            + [[name, "", "", md.duration(many.seconds), md.memory(many.megabytes)]],
        ),
        md.paragraph(
            f"""The inputs are exported from the installed lifelib {bench.version("lifelib")}, and every
            policy's present value [agrees with lifelib's own](validation.md#lifelib). These times are for
            one copy."""
        ),
        md.table(
            ["Book", "lifelib", "1 thread", "Time over Valuary's"],
            [term_check, savings_check],
        ),
        md.targets(
            *term.goals("numba's time", 2),
            *savings.goals("numba's time", 2),
            *annuities.goals("C's time", 4),
            md.within_time(name, many.seconds, 90),
            md.within_memory(name, many.megabytes, 500),
        ),
    )

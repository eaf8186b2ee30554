"""A book's time and memory at ten times the policies, the dates and the paths."""

from benches import inputs
from benches import markdown as md
from benches.measure import Bench, Run, contract

POLICIES = 10_000
PATHS = 1_024


def measure(bench: Bench) -> str:
    def savings(count: int, paths: int, steps: int) -> Run:
        book = inputs.write(bench.folder / f"savings-{count}.csv", inputs.savings(count))
        flags = ["--paths", paths, "--set", f"step=1/{steps}"]
        return bench.ours("portfolio", contract("savings"), book, "--engine", "qmc", *flags)

    def term(count: int, steps: int) -> Run:
        book = inputs.write(bench.folder / f"term-{count}.csv", inputs.term_insurances(count))
        return bench.ours("portfolio", contract("term_insurance"), book, "--set", f"step=1/{steps}")

    simulated = savings(POLICIES, PATHS, 12)
    certain = term(10 * POLICIES, 12)
    tenfold = [
        ("Savings, 10,000 to 100,000 policies", simulated, savings(10 * POLICIES, PATHS, 12)),
        ("Savings, 12 to 120 steps a year", simulated, savings(POLICIES, PATHS, 120)),
        ("Savings, 1,024 to 10,240 paths", simulated, savings(POLICIES, 10 * PATHS, 12)),
        ("Term, 100,000 to 1,000,000 policies", certain, term(100 * POLICIES, 12)),
        ("Term, 12 to 120 steps a year", certain, term(10 * POLICIES, 120)),
    ]
    return md.join(
        md.paragraph(
            f"""`portfolio` on {md.ALL_THREADS}, on generated policies of `savings.contract`, which are
            simulated, and of `term_insurance.contract`, which have a closed form. Each line changes one thing
            from 10,000 savings policies at 1,024 paths or 100,000 term policies, in monthly steps."""
        ),
        md.table(["Book", "Time", "Growth", "Peak memory"], [md.growth(*line) for line in tenfold]),
    )

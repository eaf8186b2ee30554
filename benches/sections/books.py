"""Ten thousand policies without rights."""

from benches import inputs, truth
from benches import markdown as md
from benches.measure import Bench, Run, contract

POLICIES = 10_000


def measure(bench: Bench) -> str:
    exact = sum(map(truth.maturity_guarantee, inputs.premiums(POLICIES)))
    guarantees = [contract("maturity_guarantee"), inputs.guarantees(bench.folder, POLICIES)]
    savings = [contract("savings"), inputs.write(bench.folder / "savings.csv", inputs.savings(POLICIES))]
    simulated = ["--engine", "qmc", "--paths", 1024]
    rows: list[md.Row] = []

    def run(name: str, true: float | None, *words: object) -> Run:
        one = bench.ours("portfolio", *words, threads=1)
        many = bench.ours("portfolio", *words)
        distance = md.percent(abs(sum(many.column("total")) / true - 1)) if true else ""
        rows.append(
            [name, md.duration(one.seconds), md.duration(many.seconds), md.memory(many.megabytes), distance]
        )
        return many

    book = run("Maturity guarantees, 1,024 paths", exact, *guarantees, *simulated)
    run("Maturity guarantees, closed form", exact, *guarantees)
    run("Savings policies, 1,024 paths", None, *savings, *simulated)
    return md.join(
        md.paragraph(
            f"""`portfolio` on {POLICIES:,} generated policies with monthly steps, with a row of CSV written
            for each. The guarantees run for 10 years. The policies of `savings.contract` run for 10, 15 or 20
            years, with single or monthly premiums, a mortality table and lapses."""
        ),
        md.table(
            ["Book", "1 thread", md.ALL_THREADS, "Peak memory", "Total's distance from Black-Scholes"], rows
        ),
        md.targets(md.within_time(f"{POLICIES:,} maturity guarantees at 1,024 paths", book.seconds, 3)),
    )

"""Participating policies with surrender, together and some of them alone."""

import statistics
from concurrent.futures import ThreadPoolExecutor

from benches import inputs
from benches import markdown as md
from benches.measure import CORES, Bench

POLICIES = 10_000
COMPARED = 300
SURRENDER_ONLY = ["--without", "stop_premiums", "--without", "resume"]


def measure(bench: Bench) -> str:
    path = inputs.participating_at_any_age(bench.folder)
    policies = inputs.participating(POLICIES)
    words = ["portfolio", path, inputs.write(bench.folder / "rights.csv", policies), *SURRENDER_ONLY]
    one = bench.ours(*words, threads=1)
    book = bench.ours(*words)
    gain = one.seconds / book.seconds

    def alone(policy: inputs.Policy) -> float:
        params = [f"--set={name}={value}" for name, value in policy.items()]
        return float(bench.untimed("value", path, *params, *SURRENDER_ONLY)["rights"]["value"])

    with ThreadPoolExecutor(CORES) as pool:
        singly = list(pool.map(alone, policies[:COMPARED]))
    gaps = [abs(together / own - 1) for together, own in zip(book.column("rights"), singly, strict=False)]
    return md.join(
        md.paragraph(
            f"""`portfolio` at default settings on {POLICIES:,} generated policies of the participating
            contract, with Makeham's mortality and the surrender right alone: ages 25 to 60, terms of 5 to 20
            years and premiums of 600 to 6,000. Policies of the same age and term share a fit, on fewer paths
            than `value` uses. The gap is between the right's value in the book and from `value` on that
            policy alone, for the first {COMPARED}."""
        ),
        md.table(
            ["1 thread", md.ALL_THREADS, "Peak memory", "Median gap", "Largest gap"],
            [
                [
                    md.duration(one.seconds),
                    md.duration(book.seconds),
                    md.memory(book.megabytes),
                    md.percent(statistics.median(gaps)),
                    md.percent(max(gaps)),
                ]
            ],
        ),
        md.targets(
            md.within_time(f"{POLICIES:,} participating policies with surrender", book.seconds, 60),
            md.target("Participating policies: 2 threads 1.8 times as fast", md.times(gain), gain >= 1.8),
            md.target(
                "Every policy's right: within 2% of its value alone", md.percent(max(gaps)), max(gaps) <= 0.02
            ),
        ),
    )

"""Derivatives and the standard formula for whole books."""

from benches import inputs
from benches import markdown as md
from benches.measure import Bench

ANNUITIES = 2_000
PATHS = 1_024
TERM_POLICIES = 100_000
MOST_VALUATIONS = 5
MOST_SECONDS = 3
# What `--only` is given, by how it is described.
DERIVATIVES = {
    "One derivative, in the rider's fee": "rider_fee",
    "24 derivatives: 4 params, 5 deltas, 5 vegas and 10 rates": (
        "age,rider_fee,roll_up,withdrawal_rate,delta,vega,rates"
    ),
    "Those, and whole steps in the term and the time in force": "params,delta,vega,rates",
}

_TERM_INSURANCE = """contract "Term insurance with premiums"
term = 20
step = 1 / 12
param age = 40
param sum_assured = 100_000
market { interest = flat(annual: 3%) }
decrement death = makeham(age: age, a: 2.2e-4, b: 2.7e-6, c: 1.124)
decrement lapse = yearly(by_year(10%, 8%, 6%, 4%))
at start of each month { receive premiums = sum_assured * 0.03%; expense upkeep = 5 }
on death { pay claims = sum_assured }
on lapse { }
"""


def measure(bench: Bench) -> str:
    book = [inputs.BOOKS / "variable_annuity.contract", inputs.annuities(bench.folder, ANNUITIES)]
    valuation = bench.ours("portfolio", *book, "--paths", PATHS)
    runs = {
        name: bench.ours("sensitivities", *book, "--paths", PATHS, "--only", only)
        for name, only in DERIVATIVES.items()
    }
    ratios = {name: run.seconds / valuation.seconds for name, run in runs.items()}
    contract = bench.folder / "term.contract"
    contract.write_text(_TERM_INSURANCE)
    small, large = (
        bench.ours(
            "capital",
            contract,
            inputs.write(bench.folder / f"term-{count}.csv", inputs.term_insurances(count)),
            "--standard-formula",
        )
        for count in (TERM_POLICIES, 10 * TERM_POLICIES)
    )
    adjoints = list(ratios.values())[1]
    return md.join(
        md.paragraph(
            f"""`sensitivities` of {ANNUITIES:,} variable annuities on {PATHS:,} monthly paths, beside
            `portfolio` on the same paths, which takes {md.duration(valuation.seconds)}. Each run includes
            that valuation."""
        ),
        md.table(
            ["Work", "Time", "Valuations"],
            [[name, md.duration(run.seconds), md.number(ratios[name], 2)] for name, run in runs.items()],
        ),
        md.paragraph(
            "`capital --standard-formula` of monthly term insurances, with each policy's results as JSON."
        ),
        md.table(
            ["Policies", "Time", "Growth", "Memory"],
            [md.growth(f"{TERM_POLICIES:,} to {10 * TERM_POLICIES:,}", small, large)],
        ),
        md.targets(
            md.target(
                f"Every derivative: at most {MOST_VALUATIONS} valuations",
                md.number(adjoints, 2),
                adjoints <= MOST_VALUATIONS,
            ),
            md.within_time(
                f"The standard formula for {TERM_POLICIES:,} policies", small.seconds, MOST_SECONDS
            ),
        ),
    )

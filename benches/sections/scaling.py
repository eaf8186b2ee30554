"""Time and memory as the job grows."""

from benches import inputs
from benches import markdown as md
from benches.measure import Bench, Run, contract

# Timing noise would otherwise decide a target that asks for exact proportion.
ALLOWANCE = 1.1


def measure(bench: Bench) -> str:
    def put(paths: int, dates: int) -> Run:
        return bench.ours("value", contract("bermudan_put"), "--paths", paths, "--set", f"step=1/{dates}")

    def basket(funds: int) -> Run:
        return bench.ours("value", inputs.basket(bench.folder, funds), "--paths", 131_072)

    def book(count: int) -> Run:
        policies = inputs.guarantees(bench.folder, count)
        return bench.ours(
            "portfolio", contract("maturity_guarantee"), policies, "--engine", "qmc", "--paths", 1024
        )

    def participating(term: int) -> Run:
        path = inputs.participating_at_any_age(bench.folder)
        return bench.ours("value", path, "--paths", 131_072, "--set", f"term={term}")

    tenfold = {
        "paths": ("Bermudan put, 204,800 to 2,048,000 paths", put(204_800, 50), put(2_048_000, 50)),
        "dates": ("Bermudan put, 50 to 500 dates", put(131_072, 50), put(131_072, 500)),
        "funds": ("Yearly exercisable put on the mean of 2 to 20 independent funds", basket(2), basket(20)),
        "policies": ("Maturity guarantees at 1,024 paths, 10,000 to 100,000", book(10_000), book(100_000)),
    }
    term = ("Participating contract, three rights, 10 to 40 years", participating(10), participating(40))
    rows = [md.growth(*line) for line in [*tenfold.values(), term]]
    goals = []
    for what, (_, small, large) in tenfold.items():
        slower = large.seconds / small.seconds
        larger = large.megabytes / small.megabytes
        # Paths and policies stream; dates and funds must be held.
        most, wording = (1, "the same") if what in ("paths", "policies") else (10, "ten times the")
        goal = f"Ten times the {what}: at most"
        goals.append(md.target(f"{goal} ten times the time", md.times(slower), slower <= 10 * ALLOWANCE))
        goals.append(md.target(f"{goal} {wording} memory", md.times(larger), larger <= most * ALLOWANCE))
    return md.join(
        md.paragraph(
            f"""On {md.ALL_THREADS}, at 131,072 paths unless stated. The participating contract has Makeham's
            mortality here, to reach any term."""
        ),
        md.table(["Job", "Time", "Growth", "Peak memory"], rows),
        md.targets(*goals),
    )

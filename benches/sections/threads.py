"""Long runs: the cost of a path-step, the gain from a second thread, and memory."""

from benches import markdown as md
from benches.measure import Bench, contract

PUT_DATES = 50
FEW_PATHS = 2**17
PATIENCE = 4


def measure(bench: Bench) -> str:
    jobs = {"bermudan_put": 2**23, "indexed_annuity": 10_000_000, "participating": 2**22}
    runs = {
        name: [
            bench.ours("value", contract(name), "--paths", paths, threads=threads, patience=PATIENCE)
            for threads in (1, 2)
        ]
        for name, paths in jobs.items()
    }
    rows = []
    goals = []
    for name, (one, two) in runs.items():
        gain = one.seconds / two.seconds
        cost = [md.duration(one.seconds), md.duration(two.seconds), md.memory(two.megabytes)]
        rows.append([f"`{name}`", f"{two.result['paths']:,}", *cost])
        goals.append(md.target(f"Two threads on `{name}`: 1.8 times as fast", md.times(gain), gain >= 1.8))

    long = runs["bermudan_put"][0]
    short = bench.ours("value", contract("bermudan_put"), "--paths", FEW_PATHS, threads=1)
    steps = PUT_DATES * (long.result["paths"] - short.result["paths"])
    step = 1e9 * (long.seconds - short.seconds) / steps
    return md.join(
        md.paragraph(
            f"""`value --paths N`, the best of the runs that fit in {PATIENCE} s. One step of one path of the
            put costs {md.number(step)} ns on one thread. That is its time less its time at {FEW_PATHS:,}
            paths, over the further paths and their {PUT_DATES} dates, so it leaves out start-up and
            training."""
        ),
        md.table(["Contract", "Paths", "1 thread", "2 threads", "Peak memory"], rows),
        md.targets(
            md.target(
                "The put's valuation pass: 4 ns a path-step on one core", f"{md.number(step)} ns", step <= 4
            ),
            md.within_memory("Ten million paths of the annuity", runs["indexed_annuity"][1].megabytes, 100),
            *goals,
        ),
    )

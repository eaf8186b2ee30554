"""A book on a local Dask cluster against the command line, and what that implies for a larger one."""

from benches import inputs
from benches import markdown as md
from benches.measure import CORES, Bench, contract

PATHS = 1024
MILLION = 1_000_000
CLUSTER_CORES = (8, 32, 128)
# A worker's memory counts as bounded if ten times the policies take no more than this much more.
MOST_GROWTH = 1.25


def measure(bench: Bench) -> str:
    count = bench.dask_policies
    path = contract("maturity_guarantee")
    tenth = inputs.guarantees(bench.folder, count // 10)
    policies = inputs.guarantees(bench.folder, count)
    cli = bench.ours("portfolio", path, policies, "--engine", "qmc", "--paths", PATHS)
    dask = bench.script("dask_book.py", path, tenth, policies, PATHS, CORES)
    found = dask.result
    overhead = dask.seconds / cli.seconds - 1
    growth = found["peak"] / found["small_peak"]
    total = sum(cli.column("total"))
    core_seconds = dask.seconds * CORES * MILLION / count
    size = f"{count:,} policies"
    return md.join(
        md.paragraph(
            f"""A CSV file of {count:,} maturity guarantees at {PATHS:,} paths, on {CORES} worker processes of
            one thread each, with Dask {bench.version("dask")}. Dask's time runs from the file to the totals,
            with each policy's result left on the workers. It leaves out {md.duration(found["start_up"])} to
            start the cluster, and a first book of a tenth the size, after which a worker's peak memory was
            {md.memory(found["small_peak"])}."""
            + (" `--dask-policies` sets the size of the book." if count < MILLION else "")
        ),
        md.table(
            ["Run", "Time", "Peak memory of a process", "Total"],
            [
                [
                    f"Command line, {md.ALL_THREADS}",
                    md.duration(cli.seconds),
                    md.memory(cli.megabytes),
                    f"{total:,.2f}",
                ],
                [
                    f"Dask, {CORES} workers",
                    md.duration(dask.seconds),
                    md.memory(found["peak"]),
                    f"{found['total']:,.2f}",
                ],
            ],
        ),
        md.targets(
            md.target(f"Dask's overhead on {size}: under 30%", md.percent(overhead), overhead < 0.3),
            md.target(
                f"A worker's memory on {size}: at most {MOST_GROWTH} times that on a tenth of them",
                md.times(growth),
                growth <= MOST_GROWTH,
            ),
        ),
        md.paragraph(
            f"""**An estimate, not a measurement:** at this rate a million such policies take
            {md.number(core_seconds)} core-seconds. The table divides that among cores like these. It leaves
            out the network and the scheduler, which weigh more as the time falls to seconds."""
        ),
        md.table(
            ["Cores", *map(str, CLUSTER_CORES)],
            [["Estimated time", *(f"{md.number(core_seconds / cores, 2)} s" for cores in CLUSTER_CORES)]],
        ),
    )

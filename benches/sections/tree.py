"""Super-replication node by node, against one linear programme for the whole tree."""

from benches import markdown as md
from benches.measure import Bench, Run, contract


def measure(bench: Bench) -> str:
    def words(stages: int, *source: object) -> list[object]:
        return ["value", contract("fund_guarantee"), "--engine", "tree", "--set", f"stages={stages}", *source]

    file = bench.folder / "tree.csv"
    bench.ours(*words(5, "--branches", 8, "--write-tree", file), patience=0)
    one = bench.ours(*words(5, "--tree", file), threads=1)
    many = bench.ours(*words(5, "--tree", file))
    highs = bench.script("peers/highs_tree.py", file)
    large = bench.ours(*words(6, "--branches", 8))
    refused = bench.ours(*words(14, "--branches", 8), status=1)

    def row(name: str, run: Run, price: float) -> md.Row:
        ratios = [md.times(run.seconds / ours.seconds) for ours in (many, one)]
        return [name, md.duration(run.seconds), md.memory(run.megabytes), f"{price:.6f}", *ratios]

    return md.join(
        md.paragraph(
            f"""`value fund_guarantee.contract --engine tree --tree FILE` on 5 stages of 8 branches
            ({many.result["tree"]["nodes"]:,} nodes). Valuary reads the file, checks it for arbitrage, and
            finds the seller's price with and without the right, and the buyer's. HiGHS finds the seller's
            price alone, from one linear programme for the same tree. Generating and valuing a tree of 6
            stages ({large.result["tree"]["nodes"]:,} nodes) takes {md.duration(large.seconds)}."""
        ),
        md.table(
            [
                "Tool",
                "Time",
                "Peak memory",
                "Seller's price",
                f"Time over Valuary's on {md.ALL_THREADS}",
                "On 1 thread",
            ],
            [
                row(f"Valuary, {md.ALL_THREADS}", many, many.figure()),
                row("Valuary, 1 thread", one, one.figure()),
                row(f"HiGHS in SciPy {bench.version('scipy')}", highs, highs.result["value"]),
            ],
        ),
        md.targets(
            md.faster("Tree of 5 stages", "HiGHS", highs.seconds / many.seconds, 100),
            md.within_memory("Tree of 6 stages", large.megabytes, 200),
            md.within_time("Refusing a tree of 14 stages", refused.seconds, 0.1),
        ),
    )

"""What one waits for at the command line, at default settings."""

from benches import markdown as md
from benches import truth
from benches.measure import Bench, Run, contract


def measure(bench: Bench) -> str:
    rows: list[md.Row] = []

    def run(command: str, name: str, key: str, true: float) -> Run:
        one = bench.ours(command, contract(name), threads=1)
        many = bench.ours(command, contract(name))
        cost = [md.duration(one.seconds), md.duration(many.seconds), md.memory(many.megabytes)]
        found = many.figure(key)
        accuracy = [f"`{key}` {md.number(found, 6)}", md.number(abs(found - true), 2)]
        rows.append([f"`{command} {name}.contract`", *cost, *accuracy])
        return many

    check = bench.ours("check", contract("participating"))
    rows.append(
        ["`check participating.contract`", "", md.duration(check.seconds), md.memory(check.megabytes), "", ""]
    )
    gaussian = run("value", "maturity_guarantee", "total", truth.maturity_guarantee(450_000))
    affine = run("value", "dependent_lapse", "total", truth.DEPENDENT_LAPSE)
    capital = run("capital", "dependent_lapse", "capital", truth.DEPENDENT_LAPSE_CAPITAL)
    annuity = run("value", "indexed_annuity", "total", truth.INDEXED_ANNUITY)
    participating = run("value", "participating", "rights", truth.PARTICIPATING_RIGHTS)
    withdrawal = run("value", "withdrawal_guarantee", "total", truth.WITHDRAWAL_GUARANTEE)
    return md.join(
        md.paragraph(
            """The first two values are closed forms. The last three include the check of their
            shortfall. The references are Black-Scholes, the Riccati equations,
            a million simulated years, quadrature and, for the last two, dynamic programming."""
        ),
        md.table(["Command", "1 thread", md.ALL_THREADS, "Peak memory", "Result", "Distance"], rows),
        md.targets(
            md.within_time("`check`", check.seconds, 0.01),
            md.within_time("Closed form of the maturity guarantee", gaussian.seconds, 0.01),
            md.within_time("Exact value with dependent lapses", affine.seconds, 0.01),
            md.within_time("Capital with dependent lapses", capital.seconds, 2),
            md.within_time("Indexed annuity", annuity.seconds, 1),
            md.within_time("Participating contract, three rights", participating.seconds, 1),
            md.within_memory("Participating contract", participating.megabytes, 500),
            md.within_time("Withdrawal guarantee", withdrawal.seconds, 10),
            md.within_memory("Withdrawal guarantee", withdrawal.megabytes, 500),
        ),
    )

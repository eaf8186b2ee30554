"""Books whose dates are off the grid, against the same books on it."""

import datetime
import random
from pathlib import Path

from benches import inputs
from benches import markdown as md
from benches.measure import Bench, Run, contract

ENDOWMENTS = 300_000
ANNUITIES = 5_000
PATHS = 1_024
TURNS = 3
MOST_RATIO = 2
TODAY = datetime.date(2025, 12, 31)

_ON_THE_GRID = "term = policy_term\nstep = 1 / 12\nelapsed = months_in_force / 12\n"
_OFF_THE_GRID = """term = years_between(issued, matures)
step = 1 / 12
elapsed = years_between(issued, 2025-12-31)
param issued = 2020-01-01
param matures = 2040-01-01
"""
_ENDOWMENT = f"""contract "Endowment"
{_ON_THE_GRID}
param age = 40
param policy_term = 20
param months_in_force = 0
param sum_assured = 100_000
market {{ interest = curve("{contract("savings").with_name("example_curve.csv")}", ufr: 3.3%) }}
decrement death = makeham(age: age, a: 2.2e-4, b: 2.7e-6, c: 1.124)
decrement lapse = yearly(by_year(8%, 6%, 4%))
at start of each month {{ receive premiums = sum_assured / term / 12 }}
each step {{ expense upkeep = 50 * dt }}
on death {{ pay claims = sum_assured }}
on lapse {{ pay surrenders = 80% * sum_assured * t / term }}
at maturity {{ pay maturities = sum_assured }}
"""


def _dated(policy: inputs.Policy, draw: random.Random) -> inputs.Policy:
    """The same policy, issued and maturing up to a month from its times on the grid."""
    rest = dict(policy)
    months, term = (float(str(rest.pop(name))) for name in ("months_in_force", "policy_term"))
    issued = TODAY - datetime.timedelta(days=round(365.25 * months / 12) - draw.randint(0, 29))
    matures = issued + datetime.timedelta(days=round(365.25 * term) - draw.randint(0, 29))
    return {"issued": issued, "matures": matures, **rest}


def books(folder: Path, name: str, text: str, policies: list[inputs.Policy]) -> list[list[object]]:
    """The contract and the file of the book on the grid, and of the book off it."""
    if _ON_THE_GRID not in text:
        raise SystemExit(f"the contract of the {name} has no dates to replace")
    draw = random.Random(0)
    sides = {
        "on": (text, policies),
        "off": (text.replace(_ON_THE_GRID, _OFF_THE_GRID), [_dated(policy, draw) for policy in policies]),
    }
    files: list[list[object]] = []
    for side, (own_text, rows) in sides.items():
        path = folder / f"{name}-{side}.contract"
        path.write_text(own_text)
        files.append([path, inputs.write(path.with_suffix(".csv"), rows)])
    return files


def endowments(folder: Path) -> list[list[object]]:
    draw = random.Random(0)

    def policy() -> inputs.Policy:
        term = draw.randint(10, 35)
        return {
            "age": draw.randint(20, 59),
            "policy_term": term,
            "months_in_force": draw.randint(1, 12 * term - 3),
            "sum_assured": 1_000 * draw.randint(50, 500),
        }

    return books(folder, "endowments", _ENDOWMENT, [policy() for _ in range(ENDOWMENTS)])


def annuities(folder: Path) -> list[list[object]]:
    text = (inputs.BOOKS / "variable_annuity.contract").read_text()
    return books(folder, "annuities", text, inputs.annuity_policies(ANNUITIES))


def _race(bench: Bench, sides: list[list[object]], *flags: object) -> list[Run]:
    turns = [[bench.ours("portfolio", *side, *flags, threads=1) for side in sides] for _ in range(TURNS)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True)]


def measure(bench: Bench) -> str:
    races = {
        f"{ENDOWMENTS:,} endowments": _race(bench, endowments(bench.folder)),
        f"{ANNUITIES:,} variable annuities": _race(bench, annuities(bench.folder), "--paths", PATHS),
    }
    ratios = {name: off.seconds / on.seconds for name, (on, off) in races.items()}
    return md.join(
        md.paragraph(
            f"""`portfolio` on one thread, with monthly steps. On the grid a policy has a term in years and
            a time in force in months. Off it, it has dates of issue and of maturity on any day, so its first
            and last steps are short. The endowments are deterministic, on a yield curve, and the annuities
            have {PATHS:,} paths. Each time is the best of {TURNS} turns."""
        ),
        md.table(
            ["Book", "On the grid", "Off the grid"],
            [[name, *(md.duration(run.seconds) for run in runs)] for name, runs in races.items()],
        ),
        md.targets(
            *(
                md.target(f"{name}: at most {MOST_RATIO} times as long", md.times(ratio), ratio <= MOST_RATIO)
                for name, ratio in ratios.items()
            )
        ),
    )

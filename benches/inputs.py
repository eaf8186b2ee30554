"""Generated books of policies, and contracts that only the benchmark needs."""

import csv
import random
import re
from collections.abc import Sequence
from pathlib import Path

from benches.measure import ROOT, contract

Policy = dict[str, object]
BOOKS = ROOT / "benches" / "books"


def write(path: Path, policies: Sequence[Policy]) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", *policies[0]])
        writer.writerows([place, *policy.values()] for place, policy in enumerate(policies, start=1))
    return path


def premiums(count: int) -> list[int]:
    """Single premiums of maturity guarantees, from deep in the money to far out of it."""
    draw = random.Random(0)
    return [draw.randint(300_000, 500_000) for _ in range(count)]


def guarantees(folder: Path, count: int) -> Path:
    return write(folder / f"guarantees-{count}.csv", [{"premium": premium} for premium in premiums(count)])


def savings(count: int) -> list[Policy]:
    draw = random.Random(0)

    def policy() -> Policy:
        term = draw.choice([10, 15, 20])
        sum_assured = 1_000 * draw.randint(50, 500)
        return {
            "age": draw.randint(20, 59),
            "sex": draw.choice("FM"),
            "policy_term": term,
            "sum_assured": sum_assured,
            "premium": draw.choice([sum_assured, sum_assured // (12 * term)]),
        }

    return [policy() for _ in range(count)]


def term_insurances(count: int) -> list[Policy]:
    draw = random.Random(0)
    return [
        {
            "age": draw.randint(20, 59),
            "term": draw.randint(5, 30),
            "sum_assured": 1_000 * draw.randint(50, 500),
        }
        for _ in range(count)
    ]


def annuity_policies(count: int) -> list[Policy]:
    """Variable annuities in force, with their columns in the order that `annuity_book.c` reads."""
    draw = random.Random(0)

    def policy() -> Policy:
        premium = draw.randint(50_000, 500_000)
        held = draw.sample(range(1, 11), draw.randint(1, 10))
        funds = {fund: round(premium / len(held) * draw.uniform(0.7, 1.6), 2) for fund in held}
        return {
            "age": draw.randint(35, 60),
            "policy_term": draw.randint(15, 30),
            "months_in_force": draw.randint(1, 160),
            "rider": draw.choice(["death", "maturity", "death_and_maturity", "withdrawal"]),
            "base_rule": draw.choice(["premium", "roll_up", "ratchet"]),
            "rider_fee": draw.choice([0.0025, 0.0035, 0.005, 0.0065, 0.0075]),
            "base": premium,
            **{f"fund{fund}": funds.get(fund, 0) for fund in range(1, 11)},
        }

    return [policy() for _ in range(count)]


def annuities(folder: Path, count: int) -> Path:
    return write(folder / f"annuities-{count}.csv", annuity_policies(count))


def participating(count: int) -> list[Policy]:
    draw = random.Random(0)
    return [
        {"age": draw.randint(25, 60), "term": draw.randint(5, 20), "premium": draw.randint(600, 6_000)}
        for _ in range(count)
    ]


def participating_at_any_age(folder: Path) -> Path:
    """The shipped contract with Makeham's law, since its own rates are for ten years from age 30."""
    law = "param age = 30\ndecrement death = makeham(age: age, a: 9.5666e-4, b: 5.162e-5, c: 1.09369)"
    shipped = contract("participating").read_text()
    text, found = re.subn(r"decrement death = .*?\)\)", law, shipped, count=1, flags=re.DOTALL)
    if not found:
        raise SystemExit("participating.contract has no `decrement death` to replace")
    path = folder / "participating.contract"
    path.write_text(text)
    return path


def basket(folder: Path, funds: int) -> Path:
    """A put on the mean of independent funds, which may be exercised yearly."""
    names = [f"fund{place}" for place in range(funds)]
    lines = [
        'contract "Basket put"',
        "term = 10",
        "market {",
        "  interest = flat(continuous: 2%)",
        *(f"  {name} = equity(spot: 100, volatility: 20%)" for name in names),
        "}",
        f"let shortfall = max(100 - ({' + '.join(names)}) / {funds}, 0)",
        "at maturity { pay payoff = shortfall }",
        "right exercise at end of each year { pay payoff = shortfall; stop }",
    ]
    path = folder / f"basket-{funds}.contract"
    path.write_text("\n".join(lines) + "\n")
    return path

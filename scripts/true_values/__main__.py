"""Prints the true values of the named examples, or of all: python -m scripts.true_values [NAME ...]."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from . import formulas, inductions, riccati, simulations
from .simulations import simulate


class Case(NamedTuple):
    contract: str
    method: str
    # Gives a value, or a value and its standard error.
    calculate: Callable[[], float | tuple[float, float]]
    variation: str = "as written"


CASES = [
    Case("annuity_option", "sum of bond options, with the fund as numeraire", formulas.annuity_option),
    Case("cliquet", "induction on the short rate", inductions.cliquet_without_surrender, "without surrender"),
    Case("dated_annuity", "sum over months", formulas.dated_annuity),
    Case("dated_endowment", "sum over months", formulas.dated_endowment),
    Case("fund_guarantee", "induction on the fund", inductions.fund_guarantee),
    Case(
        "fund_lapses",
        "Monte Carlo of a put's strike",
        partial(simulate, simulations.fund_lapses, batches=200),
    ),
    Case("joint_pension", "sum over months", formulas.joint_pension),
    Case("lee_carter", "induction on the mortality index", inductions.lee_carter),
    Case(
        "lifetime_withdrawal",
        "Monte Carlo of fees and top-ups",
        partial(simulate, simulations.lifetime_withdrawal_without_rights, batches=1_500),
        "without start_income,surrender",
    ),
    Case("option_budget", "induction on the short rate", inductions.option_budget),
    Case(
        "ratchet_death_benefit",
        "Monte Carlo",
        partial(simulate, simulations.ratchet_death_benefit, batches=200),
    ),
    Case("savings", "sum of Black-Scholes puts", formulas.savings),
    Case("stochastic_mortality", "Riccati equations and quadrature", riccati.stochastic_mortality),
    Case("term_insurance", "sum over years", formulas.term_insurance),
    Case("universal_life", "Monte Carlo", partial(simulate, simulations.universal_life, batches=50)),
    Case(
        "with_profits",
        "induction on assets over account",
        partial(inductions.with_profits, may_surrender=True),
    ),
    Case(
        "with_profits",
        "induction on assets over account",
        partial(inductions.with_profits, may_surrender=False),
        "without surrender",
    ),
]


def print_row(contract: str, variation: str, value: str, standard_error: str, method: str) -> None:
    print(f"{contract:<21}  {variation:<30}  {value:>14}  {standard_error:>14}  {method}", flush=True)


def main() -> None:
    known = sorted({case.contract for case in CASES})
    parser = argparse.ArgumentParser(prog="python -m scripts.true_values")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; by default all")
    names = parser.parse_args().names or known
    for name in names:
        if name not in known:
            parser.error(f"there is no true value for {name}; choose from {', '.join(known)}")

    print_row("contract", "variation", "value", "standard error", "method")
    for case in CASES:
        if case.contract in names:
            result = case.calculate()
            value, standard_error = result if isinstance(result, tuple) else (result, 0)
            print_row(case.contract, case.variation, f"{value:.6f}", f"{standard_error:.3g}", case.method)


if __name__ == "__main__":
    main()

"""The contracts whose value is a finite sum."""

import math
from datetime import date

import numpy as np

from .basis import (
    Makeham,
    example_curve,
    exit_rates,
    flat_curve,
    monthly_times,
    persistency,
    table_survival,
    years_between,
)
from .numerics import Array, bisect, black_call, black_put
from .short_rate import Factor, HullWhite

# From dated_basis.contract.
BORN = date(1980, 5, 17)
ISSUED = date(2015, 9, 23)
VALUATION_DATE = date(2025, 12, 31)
ISSUE_AGE = math.floor(years_between(BORN, ISSUED))
ELAPSED = years_between(ISSUED, VALUATION_DATE)


def term_insurance() -> float:
    age = 40
    term = 30
    sum_assured = 100_000

    times = np.arange(term + 1.0)
    deaths = -np.diff(table_survival("female", age, times))
    discount = flat_curve(0.04)(times)
    return float(sum_assured * deaths @ discount[1:])


def months_to_come(term: float) -> Array:
    """The numbers of the policy months that end after the valuation date and by the term."""
    return np.arange(math.ceil(12 * ELAPSED), math.floor(12 * term) + 1, dtype=float)


def dated_annuity() -> float:
    pension = 6_000
    yearly_upkeep = 30
    term = 110 - ISSUE_AGE

    times = np.append(ELAPSED, months_to_come(term) / 12)
    discount = example_curve()(times - ELAPSED)
    survival = table_survival("female", ISSUE_AGE, times)
    alive = survival / survival[0]

    # A step's upkeep is paid at its end, but also for those who die in it.
    upkeep = yearly_upkeep * (np.diff(times) * alive[:-1]) @ discount[1:]
    pensions = pension / 12 * alive[1:] @ discount[1:]
    return float(pensions + upkeep)


def dated_endowment() -> float:
    sum_assured = 100_000
    premium = 600
    months_apart = 3
    yearly_upkeep = 50
    term = years_between(ISSUED, date(2045, 5, 17))

    # Both the valuation date and maturity lie off the monthly grid.
    months = months_to_come(term)
    times = np.concatenate([[ELAPSED], months / 12, [term]])
    discount = example_curve()(times - ELAPSED)
    middle_discount = np.sqrt(discount[:-1] * discount[1:])

    survival = table_survival("female", ISSUE_AGE, times)
    staying = survival * persistency([0.03], times)
    in_force = staying / staying[0]
    deaths = in_force[:-1] * exit_rates(survival)
    lapses = -np.diff(in_force) - deaths

    is_due = months % months_apart == 0
    premiums = premium * (is_due * in_force[1:-1]) @ discount[1:-1]
    upkeep = yearly_upkeep * (np.diff(times) * in_force[:-1]) @ discount[1:]
    claims = sum_assured * deaths @ middle_discount
    surrender_values = 0.7 * sum_assured * times[1:] / term
    surrenders = (surrender_values * lapses) @ discount[1:]
    maturities = sum_assured * in_force[-1] * discount[-1]
    return float(claims + surrenders + maturities + upkeep - premiums)


def joint_pension() -> float:
    age = 67
    partner_age = 64
    pension = 12_000
    partner_share = 0.6
    tariff_interest = 0.02

    times = monthly_times(110 - partner_age)[:-1]
    pensioner = Makeham().survival(age, times)
    partner = Makeham(a=1.5e-4, b=1.8e-6).survival(partner_age, times)
    partner_alone = partner * (1 - pensioner)
    payments = pension / 12 * (pensioner + partner_share * partner_alone)

    pensions = payments @ example_curve()(times)
    price = payments @ flat_curve(tariff_interest)(times)
    return float(pensions - price)


def savings() -> float:
    age = 45
    term = 20
    premium = 100_000
    sum_assured = 100_000
    fee = 0.01
    volatility = 0.12
    loading = 0.05 * premium
    lapse_rates = [0.10, 0.08, 0.06, 0.04, 0.02]

    times = monthly_times(term)
    survival = table_survival("female", age, times)
    in_force = survival * persistency(lapse_rates, times)
    deaths = in_force[:-1] * exit_rates(survival)

    # The premium is single, so the account is lognormal and each top-up a put.
    step_ends = times[1:]
    discount = flat_curve(0.025)(step_ends)
    account_today = (premium - loading) * (1 - fee / 12) ** np.arange(len(times))
    forward = account_today[1:] / discount
    deviation = volatility * np.sqrt(step_ends)
    death_puts = discount * black_put(forward, sum_assured, deviation)
    maturity_put = discount[-1] * black_put(forward[-1], premium, deviation[-1])

    top_ups = deaths @ death_puts + in_force[-1] * maturity_put
    fees = in_force[:-1] @ -np.diff(account_today)
    upkeep = (60 / 12 * 1.02**step_ends * in_force[:-1]) @ discount
    return float(top_ups + upkeep - fees - loading)


def annuity_option() -> float:
    age = 50
    retirement_age = 65
    premium = 100_000
    guaranteed_annuity_rate = 0.075
    fund_volatility = 0.15
    correlation = 0.1
    factor = Factor(speed=0.1, volatility=0.01)
    interest = HullWhite(example_curve(), factor)
    term = retirement_age - age

    years = np.arange(110.0 - retirement_age)
    pensions = guaranteed_annuity_rate * Makeham().survival(retirement_age, years)

    def bonds(x: Array) -> Array:
        return np.array([interest.bond(term, wait, x) for wait in years])

    # Every bond falls as x rises, so a call on their sum is a sum of calls (Jamshidian, 1989).
    break_even = bisect(lambda x: 1 - pensions @ bonds(x), -1.0, 1.0)
    strikes = bonds(break_even)

    # With the fund as numeraire, x gains a drift from their correlation.
    mean = correlation * fund_volatility * factor.volatility * factor.duration(term)
    deviations = factor.deviation(term) * np.array([factor.duration(wait) for wait in years])
    forwards = bonds(np.asarray(mean)) * np.exp(deviations**2 / 2)

    # The first pension is due at once, so its bond is 1 and its call worthless.
    option = pensions[1:] @ black_call(forwards[1:], strikes[1:], deviations[1:])
    retiring = Makeham().survival(age, np.asarray(term))
    # The account alone is worth the premium, whenever it is paid.
    return float(premium * (1 + retiring * option))

"""The contracts whose state is one number, valued backwards on a grid of it.

There is no sampling error. Where a payoff has a kink, the grid leaves about a millionth of the premium.
"""

import math

import numpy as np

from .basis import by_year, exit_rates, flat_curve, read_columns, table_survival
from .numerics import Array, bisect, black_call, black_put, normal_transitions
from .short_rate import Factor, HullWhite, vasicek_at_mean

# An odd number, so that the middle node is today's state.
NODES = 801
TODAY = NODES // 2


def centred_grid(half_width: float) -> Array:
    return np.linspace(-half_width, half_width, NODES, dtype=np.float64)


def year_ahead(
    interest: HullWhite, time: int, grid: Array, volatility: float, dividend: float
) -> tuple[Array, Array, float]:
    """For each move of the rate's factor, from a row to a column: its price, and the mean and the log
    deviation of an independent equity's growth, under the measure that goes with that price."""
    factor = interest.factor
    chances = normal_transitions(factor.decay(1) * grid, factor.deviation(1), grid)
    mean, variance = interest.integral_given_ends(time, 1, grid[:, None], grid)
    discount = np.exp(-mean + variance / 2)
    forward = math.exp(-dividend) / discount
    deviation = math.sqrt(volatility**2 + variance)
    return chances * discount, forward, deviation


def cliquet_without_surrender() -> float:
    term = 8
    premium = 100
    participation = 0.8
    cap_rate = 0.08
    volatility = 0.2
    dividend = 0.02
    factor = Factor(speed=0.1, volatility=0.01)
    interest = vasicek_at_mean(0.03, factor)

    grid = centred_grid(7 * factor.deviation(term))
    value_per_unit: Array = np.ones(NODES)
    for time in reversed(range(term)):
        prices, forward, deviation = year_ahead(interest, time, grid, volatility, dividend)
        above_floor = black_call(forward, 1.0, deviation)
        above_cap = black_call(forward, 1 + cap_rate / participation, deviation)
        growth = 1 + participation * (above_floor - above_cap)
        value_per_unit = (prices * growth) @ value_per_unit
    return float(premium * value_per_unit[TODAY])


def affordable_cap(bond: Array, volatility: float, dividend: float) -> Array:
    """The cap that the option budget buys, given the price of a one-year bond."""
    spread = 0.015
    minimum_budget = 0.005

    def call(strike: Array | float) -> Array:
        return bond * black_call(math.exp(-dividend) / bond, strike, volatility)

    zero_rate = 1 / bond - 1
    uncapped = call(1.0)
    budget = np.maximum(zero_rate - spread, minimum_budget)
    budget = np.minimum(budget, 0.99 * uncapped)
    return bisect(lambda cap: uncapped - call(1 + cap) - budget, 0.0, 5.0)


def option_budget() -> float:
    term = 10
    age = 60
    premium = 100_000
    volatility = 0.16
    dividend = 0.02
    lapse_rates = [0.02, 0.02, 0.03, 0.03, 0.04, 0.04, 0.05]
    surrender_charges = [0.07, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01, 0]
    factor = Factor(speed=0.1, volatility=0.008)
    interest = HullWhite(flat_curve(0.045), factor)
    death_rates = exit_rates(table_survival("female", age, np.arange(term + 1.0)))

    grid = centred_grid(7 * factor.deviation(term))
    value_per_unit: Array = np.ones(NODES)
    for time in reversed(range(term)):
        deaths = death_rates[time]
        lapses = (1 - deaths) * by_year(lapse_rates, time + 1)
        surrenders = lapses * (1 - by_year(surrender_charges, time + 1))
        at_year_end = deaths + surrenders + (1 - deaths - lapses) * value_per_unit

        cap = affordable_cap(interest.bond(time, 1, grid), volatility, dividend)
        prices, forward, deviation = year_ahead(interest, time, grid, volatility, dividend)
        above_floor = black_call(forward, 1.0, deviation)
        above_cap = black_call(forward, 1 + cap[:, None], deviation)
        growth = 1 + above_floor - above_cap
        value_per_unit = (prices * growth) @ at_year_end
    return float(premium * value_per_unit[TODAY] - premium)


def lee_carter() -> float:
    age = 65
    term = 110 - age
    pension = 10_000
    drift = -0.018
    volatility = 0.028
    interest = 0.03
    columns = read_columns("lee_carter.csv")

    index = centred_grid(abs(drift) * term + 7 * volatility * math.sqrt(term))
    chances = normal_transitions(index + drift, volatility, index)
    annuity = np.zeros(NODES)
    for time in reversed(range(term)):
        # `yearly` reads the age and the index as the year begins.
        level = np.interp(age + time, columns["age"], columns["level"])
        sensitivity = np.interp(age + time, columns["age"], columns["sensitivity"])
        survival = np.exp(-np.exp(level + sensitivity * index))
        annuity = survival * (1 + chances @ annuity) / (1 + interest)
    return float(pension * annuity[TODAY])


def with_profits(may_surrender: bool) -> float:
    term = 20
    premium = 100
    guaranteed_rate = 0.045
    distribution = 0.25
    target_buffer = 0.15
    rate = 0.08
    volatility = 0.15

    # The state is the log of assets over account. The bonus has a kink, which calls for a fine grid.
    log_funding = np.linspace(-3, 3, 4_001, dtype=np.float64)
    buffer = np.expm1(log_funding)
    declared = np.maximum(distribution * (buffer - target_buffer), guaranteed_rate)
    expected = log_funding - np.log1p(declared) + rate - volatility**2 / 2
    chances = normal_transitions(expected, volatility, log_funding)

    carrying_on = np.ones_like(log_funding)
    for _ in range(term):
        at_year_end = np.maximum(carrying_on, 1) if may_surrender else carrying_on
        carrying_on = math.exp(-rate) * (1 + declared) * (chances @ at_year_end)
    return float(premium * np.interp(0, log_funding, carrying_on))


def fund_guarantee() -> float:
    """The risk-neutral value, in which it does not matter that the fund cannot be traded."""
    stages = 6
    dt = 10 / stages
    premium = 100
    # The guarantee is the unit of account, so only the interest above its rate counts.
    net_rate = 0.025 - 0.02
    deviation = 0.1 * math.sqrt(dt)

    log_fund = np.linspace(-2.5, 2.5, 4_001, dtype=np.float64)
    fund = np.exp(log_fund)
    chances = normal_transitions(log_fund + net_rate * dt - deviation**2 / 2, deviation, log_fund)
    discount = math.exp(-net_rate * dt)

    # The benefit is the fund and a Bermudan put, which is European over the last step.
    put = discount * black_put(fund / discount, 1.0, deviation)
    for _ in range(stages - 1):
        put = discount * (chances @ np.maximum(put, 1 - fund))
    return float(premium * (1 + np.interp(0, log_fund, put)))

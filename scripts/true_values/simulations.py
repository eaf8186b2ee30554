"""The contracts that need Monte Carlo. Each function returns the present values of a batch of paths.

Only the market is drawn: a path carries the expected share of policies in force.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from .basis import Makeham, by_year, exit_rates, flat_curve, monthly_times, read_columns, table_survival
from .numerics import Array, black_put
from .short_rate import Factor, HullWhite

# A batch is small enough to stay in the processor's cache.
PAIRS = 4_096
PATHS = 2 * PAIRS


def simulate(present_values: Callable[[Generator], Array], batches: int) -> tuple[float, float]:
    """The mean and its standard error, for which an antithetic pair counts as one draw."""
    random = np.random.default_rng(0)
    pair_means = np.concatenate(
        [present_values(random).reshape(2, PAIRS).mean(axis=0) for _ in range(batches)]
    )
    standard_error = pair_means.std(ddof=1) / math.sqrt(len(pair_means))
    return float(pair_means.mean()), float(standard_error)


def antithetic_normals(random: Generator) -> Array:
    draws = random.standard_normal(PAIRS)
    return np.concatenate([draws, -draws])


def fund_growth(random: Generator, rate: float, volatility: float, dt: float) -> Array:
    noise = volatility * math.sqrt(dt) * antithetic_normals(random)
    return np.exp((rate - volatility**2 / 2) * dt + noise)


def lifetime_withdrawal_without_rights(random: Generator) -> Array:
    age = 65
    term = 100 - age
    premium = 100.0
    fee = 0.01
    income_rate = 0.05
    roll_up = 0.05
    latest_start = 10
    volatility = 0.15
    rate = 0.035
    alive = Makeham().survival(age, np.arange(term + 1.0))

    account = np.full(PATHS, premium)
    base = np.full(PATHS, premium)
    # The discounted fund is a martingale, so what the account pays is worth the premium less the fees.
    # That leaves only the fees and the insurer's top-ups to simulate, which vary far less.
    value = np.full(PATHS, premium)
    for year in range(1, term + 1):
        discount = math.exp(-rate * year)
        grown = account * fund_growth(random, rate, volatility, 1)
        account = grown * math.exp(-fee)
        value -= discount * alive[year - 1] * (grown - account)
        if year <= latest_start:
            base = np.maximum(base * (1 + roll_up), account)
        if latest_start <= year < term:
            income = income_rate * base
            value += discount * alive[year] * np.maximum(income - account, 0)
            account = np.maximum(account - income, 0)
    return value


def ratchet_death_benefit(random: Generator) -> Array:
    age = 60
    term = 20
    premium = 100_000.0
    fee = 0.006
    base_lapse = 0.06
    last_ratchet_age = 75
    volatility = 0.18
    rate = 0.03
    dt = 1 / 12
    death_rates = exit_rates(Makeham().survival(age, monthly_times(term)))

    account = np.full(PATHS, premium)
    best_account = np.full(PATHS, premium)
    in_force = np.ones(PATHS)
    value = np.zeros(PATHS)
    for month, death_rate in enumerate(death_rates, start=1):
        # `yearly` reads the account as the step begins.
        lapse_rate = base_lapse * np.clip(2 * account / best_account - 1, 0.25, 1)
        grown = account * fund_growth(random, rate, volatility, dt)
        account = grown * math.exp(-fee * dt)
        fees = grown - account
        top_up = np.maximum(best_account - account, 0)
        value += math.exp(-rate * month * dt) * in_force * (death_rate * top_up - fees)
        in_force *= (1 - death_rate) * (1 - lapse_rate) ** dt
        if month % 12 == 0 and age + month // 12 <= last_ratchet_age:
            best_account = np.maximum(best_account, account)
    return value


def universal_life(random: Generator) -> Array:
    age = 45
    term = 100 - age
    face = 250_000
    premium = 900
    months_apart = 3
    spread = 0.01
    minimum_rate = 0.02
    surrender_charges = [0.09, 0.08, 0.07, 0.05, 0.03, 0]
    lapse_rates = [0.06, 0.05, 0.04, 0.03]
    commission_rates = [0.5, 0.03]
    shock_month = 61
    shock_rate = 0.15
    dt = 1 / 12
    factor = Factor(speed=0.1, volatility=0.008)
    interest = HullWhite(flat_curve(0.04), factor)
    death_rates = exit_rates(table_survival("male", age, monthly_times(term)))
    rates = read_columns("universal_life_rates.csv")

    x = np.zeros(PATHS)
    discount = np.ones(PATHS)
    account = np.zeros(PATHS)
    in_force = np.ones(PATHS)
    value = np.zeros(PATHS)
    for months_past, death_rate in enumerate(death_rates):
        time = months_past * dt
        year = months_past // 12 + 1

        # The month opens with the premium and the charges.
        if months_past % months_apart == 0:
            commission = by_year(commission_rates, year) * premium
            value += discount * in_force * (commission - premium)
            account += 0.94 * premium
        corridor = np.interp(age + year - 1, rates["age"], rates["corridor"])
        cost_per_thousand = np.interp(age + year - 1, rates["age"], rates["cost_per_thousand"])
        cover = np.maximum(face, corridor * account)
        cost_of_insurance = cost_per_thousand / 12 * (cover - account) / 1_000
        account -= 8 + np.floor(100 * cost_of_insurance + 0.5) / 100
        in_force *= account >= 0

        # The market moves before interest is credited, so the yield is that of the month's end.
        next_x = factor.decay(dt) * x + factor.deviation(dt) * antithetic_normals(random)
        mean, variance = interest.integral_given_ends(time, dt, x, next_x)
        accrued = mean + math.sqrt(variance) * antithetic_normals(random)
        middle_discount = discount * np.exp(-accrued / 2)
        discount *= np.exp(-accrued)
        x = next_x
        zero_rate = interest.bond(time + dt, 5, x) ** (-1 / 5) - 1
        account *= (1 + np.maximum(zero_rate - spread, minimum_rate)) ** dt

        value += middle_discount * in_force * death_rate * cover
        in_force *= 1 - death_rate
        staying = (1 - by_year(lapse_rates, year)) ** dt
        if months_past + 1 == shock_month:
            staying *= 1 - shock_rate
        cash_value = account * (1 - by_year(surrender_charges, year))
        value += discount * in_force * (1 - staying) * cash_value
        in_force *= staying
    return value + discount * in_force * account


def fund_lapses(random: Generator) -> Array:
    """The risk-neutral value, with the fund's part in closed form since the lapses are independent of it."""
    term = 10
    stages = 6
    spot = 100.0
    guaranteed_rate = 0.02
    rate = 0.025
    volatility = 0.1
    dt = term / stages

    liability = np.full(PATHS, 100.0)
    value = np.zeros(PATHS)
    for stage in range(1, stages + 1):
        noise = 0.01 * math.sqrt(dt) * antithetic_normals(random)
        lapse_rate = np.clip(0.08 + noise, 0.05, 0.10)
        grown = liability * math.exp(guaranteed_rate * dt)
        if stage < stages:
            value += math.exp(-rate * stage * dt) * lapse_rate * grown
        liability = (1 - lapse_rate) * grown

    discount = math.exp(-rate * term)
    put = discount * black_put(spot / discount, liability, volatility * math.sqrt(term))
    return value + spot + put

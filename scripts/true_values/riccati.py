"""The disability cover, whose affine intensities give transition probabilities by Riccati equations."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .basis import Makeham
from .numerics import Array, gauss_legendre

ComplexArray = NDArray[np.complex128]

AGE = 45
MORTALITY_VOLATILITY = 0.15
MORBIDITY_VOLATILITY = 0.25
DEPENDENCE = 0.5

# The rows of an exponent, which stands for exp(constant + a * mortality + b * morbidity).
CONSTANT, MORTALITY, MORBIDITY = range(3)


class State(NamedTuple):
    """The multiples of the standard forces at which a state is left."""

    death: float
    disablement: float


ACTIVE = State(death=1, disablement=1)
DISABLED = State(death=3, disablement=0)


def standard_disablement(times: Array) -> Array:
    return 4e-4 + 3.5e-6 * np.exp(0.138 * (AGE + times))


def backward_slope(state: State, times: Array, exponent: ComplexArray) -> ComplexArray:
    a = exponent[MORTALITY]
    b = exponent[MORBIDITY]
    death = state.death * Makeham().force(AGE + times)
    disablement = state.disablement * standard_disablement(times)
    constant_slope = 0.1 * np.exp(-0.01 * times) * a + 0.3 * (1 - DEPENDENCE) * b
    a_slope = -0.1 * a + 0.3 * DEPENDENCE * b + (MORTALITY_VOLATILITY * a) ** 2 / 2 - death
    b_slope = -0.3 * b + (MORBIDITY_VOLATILITY * b) ** 2 / 2 - disablement
    return np.array([constant_slope, a_slope, b_slope])


def stay(state: State, start: Array, end: Array, exponent: ComplexArray) -> ComplexArray:
    """Takes an exponent back from the end of a stay in a state to its start, by Runge-Kutta."""
    steps = 400
    h = (end - start) / steps
    for step in range(steps):
        times = end - step * h
        k1 = backward_slope(state, times, exponent)
        k2 = backward_slope(state, times - h / 2, exponent + h / 2 * k1)
        k3 = backward_slope(state, times - h / 2, exponent + h / 2 * k2)
        k4 = backward_slope(state, times - h, exponent + h * k3)
        exponent = exponent + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return exponent


def active_until(times: Array, exponent: ComplexArray) -> ComplexArray:
    at_issue = stay(ACTIVE, np.zeros_like(times), times, exponent)
    # Both indices start at 1.
    expectation: ComplexArray = np.exp(at_issue.sum(axis=0))
    return expectation


def chance_active(times: Array) -> Array:
    exponent = np.zeros((3, len(times)), dtype=np.complex128)
    return active_until(times, exponent).real


def chance_disabled(times: Array) -> Array:
    shares, weights = gauss_legendre(24)
    onsets = np.outer(shares, times)
    exponent = np.zeros((3, *onsets.shape), dtype=np.complex128)
    exponent = stay(DISABLED, onsets, times, exponent)

    # Morbidity at the onset comes down as a factor on differentiating in b; a complex step does that.
    nudge = 1e-20
    exponent[MORBIDITY] += nudge * 1j
    weighted_by_morbidity = active_until(onsets, exponent).imag / nudge
    density = standard_disablement(onsets) * weighted_by_morbidity
    return times * (weights @ density)


def cir_curve(times: Array) -> tuple[Array, Array]:
    """The contract's discount factors and instantaneous forward rates."""
    start = 0.03
    mean = 0.04
    speed = 0.2
    volatility = 0.06

    gamma = math.sqrt(speed**2 + 2 * volatility**2)
    growth = np.expm1(gamma * times)
    denominator = (gamma + speed) * growth + 2 * gamma
    duration = 2 * growth / denominator
    base = 2 * gamma * np.exp((gamma + speed) * times / 2) / denominator
    discount = base ** (2 * speed * mean / volatility**2) * np.exp(-duration * start)
    duration_slope = 1 - speed * duration - (volatility * duration) ** 2 / 2
    forward = speed * mean * duration + start * duration_slope
    return discount, forward


def stochastic_mortality() -> float:
    term = 20
    premium = 2_000
    yearly_income = 20_000
    sum_assured = 100_000

    shares, weights = gauss_legendre(24)
    # Maturity joins the nodes, with no weight in the integrals.
    times = term * np.append(shares, 1)
    dt = term * np.append(weights, 0)
    discount, forward = cir_curve(times)
    active = chance_active(times)
    disabled = chance_disabled(times)
    dead = 1 - active - disabled

    premiums = premium * dt @ (discount * active)
    income = yearly_income * dt @ (discount * disabled)
    # Both states pay the same at death, so integration by parts avoids the density of deaths.
    death_cover = discount[-1] * dead[-1] + dt @ (discount * forward * dead)
    return float(income + sum_assured * death_cover - premiums)

"""The Gaussian short rate of Vasicek and of Hull and White (Brigo and Mercurio, 2006, chapter 3)."""

import math
from dataclasses import dataclass

import numpy as np

from .basis import Curve
from .numerics import Array


@dataclass(frozen=True)
class Factor:
    """dx = -speed x dt + volatility dW from x = 0. The short rate is x plus a function of time."""

    speed: float
    volatility: float

    def decay(self, years: float) -> float:
        return math.exp(-self.speed * years)

    def duration(self, years: float) -> float:
        return (1 - self.decay(years)) / self.speed

    def deviation(self, years: float) -> float:
        """The standard deviation of x after so many years."""
        return self.volatility * math.sqrt(self.duration(2 * years) / 2)

    def integral_variance(self, years: float) -> float:
        spread = years - 2 * self.duration(years) + self.duration(2 * years) / 2
        return (self.volatility / self.speed) ** 2 * spread

    def integral_given_ends(self, years: float, start: Array, end: Array) -> tuple[Array, float]:
        """The mean and the variance of the integral of x over a step, given x at both its ends."""
        covariance = (self.volatility * self.duration(years)) ** 2 / 2
        slope = covariance / self.deviation(years) ** 2
        surprise = end - self.decay(years) * start
        mean = self.duration(years) * start + slope * surprise
        variance = self.integral_variance(years) - slope * covariance
        return mean, variance


@dataclass(frozen=True)
class HullWhite:
    curve: Curve
    factor: Factor

    def shift(self, start: float, end: float) -> float:
        """The integral of the short rate less x, which makes the model reprice the curve."""
        near, far = self.curve(np.array([start, end]))
        convexity = self.factor.integral_variance(end) - self.factor.integral_variance(start)
        return math.log(near / far) + convexity / 2

    def bond(self, time: float, years: float, x: Array) -> Array:
        """The price at a time of 1 paid so many years later."""
        mean = self.shift(time, time + years) + self.factor.duration(years) * x
        return np.exp(-mean + self.factor.integral_variance(years) / 2)

    def integral_given_ends(self, time: float, years: float, start: Array, end: Array) -> tuple[Array, float]:
        """The mean and the variance of the short rate's integral over the step that begins at a time."""
        mean, variance = self.factor.integral_given_ends(years, start, end)
        return mean + self.shift(time, time + years), variance


def vasicek_at_mean(mean: float, factor: Factor) -> HullWhite:
    """Vasicek's model, started at its mean, is Hull and White's on its own curve."""

    def curve(times: Array) -> Array:
        variances: Array = np.array([factor.integral_variance(time) for time in times])
        return np.exp(-mean * times + variances / 2)

    return HullWhite(curve, factor)

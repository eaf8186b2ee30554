"""Numerical tools that know nothing of insurance."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def normal_cdf(x: Array | float) -> Array:
    scaled = -np.asarray(x) / math.sqrt(2)
    tails = np.fromiter(map(math.erfc, scaled.ravel().tolist()), dtype=float)
    return tails.reshape(scaled.shape) / 2


def black_call(forward: Array | float, strike: Array | float, deviation: Array | float) -> Array:
    """E max(S - strike, 0) for a lognormal S with this mean and this deviation of its log."""
    d1 = np.log(forward / strike) / deviation + deviation / 2
    d2 = d1 - deviation
    return forward * normal_cdf(d1) - strike * normal_cdf(d2)


def black_put(forward: Array | float, strike: Array | float, deviation: Array | float) -> Array:
    return black_call(forward, strike, deviation) - forward + strike


def bisect(rising: Callable[[Array], Array], low: Array | float, high: Array | float) -> Array:
    """The zero of a rising function, entry by entry."""
    below = np.asarray(low)
    above = np.asarray(high)
    for _ in range(60):
        middle = (below + above) / 2
        is_past = rising(middle) > 0
        below = np.where(is_past, below, middle)
        above = np.where(is_past, middle, above)
    return above


def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights for an integral from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def normal_transitions(means: Array, deviation: float, grid: Array) -> Array:
    """Row i holds the weights on an even grid of a normal variable with the i-th mean."""
    distance = (grid - means[:, None]) / deviation
    density = np.exp(-(distance**2) / 2)
    weights: Array = density / density.sum(axis=1, keepdims=True)
    return weights

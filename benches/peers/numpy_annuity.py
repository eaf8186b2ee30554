"""The indexed annuity as its paper values it, in NumPy: Sobol points, a bridge, a control variate."""

import argparse
import json
import time

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

TERM = 10
RATE = 0.04
VOLATILITY = 0.2
BASE = 85.0
GROWTH = 1.02
PARTICIPATION = 0.9
AGE = 40
YEARS = np.arange(1, TERM + 1)
FLOOR = GROWTH**YEARS
CASH = BASE * FLOOR * (1 - np.array([0.05, 0.04, 0.02, 0.01] + [0] * (TERM - 4)))
Q = 1 - np.exp(-9.5666e-4 - 5.162e-5 / np.log(1.09369) * 1.09369 ** (AGE + YEARS - 1) * 0.09369)
ALIVE = np.cumprod(1 - Q)
WEIGHT = np.exp(-RATE * YEARS) * (ALIVE / (1 - Q) * Q + ALIVE * (YEARS == TERM))
BRIDGE_ORDER = [9, 4, 1, 6, 0, 2, 5, 7, 3, 8]


def replicate(paths: int, seed: int) -> float:
    times = YEARS[BRIDGE_ORDER]
    bridge = np.linalg.cholesky(np.minimum.outer(times, times))[np.argsort(BRIDGE_ORDER)]
    noise = bridge @ ndtri(qmc.Sobol(TERM, seed=seed, bits=52).random(paths)).T
    log_index = ((RATE - VOLATILITY**2 / 2) * YEARS)[:, None] + VOLATILITY * noise
    benefit = BASE * np.maximum(FLOOR[:, None], np.exp(PARTICIPATION * log_index))
    value = benefit[-1]
    for t in range(TERM - 1, 0, -1):
        value = np.exp(-RATE) * (Q[t] * benefit[t] + (1 - Q[t]) * value)
        basis = np.vander(np.exp(log_index[t - 1]), 4)
        hold = basis @ np.linalg.solve(basis.T @ basis, basis.T @ value)
        value = np.where(CASH[t - 1] > hold, CASH[t - 1], value)
    value = np.exp(-RATE) * (Q[0] * benefit[0] + (1 - Q[0]) * value)
    mean = PARTICIPATION * (RATE - VOLATILITY**2 / 2) * YEARS
    spread = PARTICIPATION * VOLATILITY * np.sqrt(YEARS)
    d = (np.log(FLOOR) - mean) / spread
    exact = BASE * WEIGHT @ (FLOOR * ndtr(d) + np.exp(mean + spread**2 / 2) * ndtr(spread - d))
    control = WEIGHT @ benefit
    covariance = np.cov(value, control)
    return float(value.mean() + covariance[0, 1] / covariance[1, 1] * (exact - control.mean()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--paths", type=int, default=8192, help="per replicate")
    parser.add_argument("--replicates", type=int, default=25)
    args = parser.parse_args()
    replicate(64, 0)
    start = time.perf_counter()
    values = np.array([replicate(args.paths, seed) for seed in range(args.replicates)])
    error = values.std(ddof=1) / np.sqrt(len(values))
    print(json.dumps({"value": values.mean(), "std_error": error, "seconds": time.perf_counter() - start}))

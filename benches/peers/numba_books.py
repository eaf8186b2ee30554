"""lifelib's BasicTerm_ME and CashValue_ME as hand-written loops in numba: the floor for a certain book.

    numba_books.py basic_term|cash_value FOLDER COPIES

The folder is one that `lifelib_books.py` has filled. It prints JSON whose `seconds` include reading
the files, and leave out imports and compilation.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numba import njit
from numpy.typing import NDArray

Array = NDArray[Any]


class Basis(NamedTuple):
    """Monthly chances by age and duration and by duration; then by the month from now."""

    dying: Array
    lapsing: Array
    discount: Array
    inflation: Array


def read_basis(folder: Path) -> Basis:
    table = pd.read_csv(folder / "mort_table.csv", index_col=0)
    q = np.zeros((table.index.max() + 2, 6))
    q[table.index] = table.to_numpy()
    discount = np.r_[1, pd.read_csv(folder / "curve.csv").discount_factor]
    lapse = np.maximum(0.1 - 0.02 * np.arange(6), 0.02)
    inflation = 1.01 ** (np.arange(len(discount)) / 12)
    return Basis(1 - (1 - q) ** (1 / 12), 1 - (1 - lapse) ** (1 / 12), discount, inflation)


def term(age: Array, years: Array, assured: Array, start: Array, premium: Array, basis: Basis) -> Array:
    q, w, discount, inflation = basis
    out = np.zeros(len(age))
    for i in range(len(age)):
        alive = 1.0
        for month in range(max(start[i], 0), 12 * years[i]):
            t = month - start[i]
            d = month // 12
            dying = q[age[i] + d, min(d, 5)]
            outgo = dying * assured[i] + 300 * (month == 0) + 5 * inflation[t] - premium[i] * (d > 0)
            out[i] += alive * discount[t] * outgo
            alive *= (1 - dying) * (1 - w[min(d, 5)])
    return out


def savings(points: tuple[Array, ...], load: Array, penalty: Array, growth: Array, basis: Basis) -> Array:
    spec, age, years, assured, premium = points
    q, w, discount, inflation = basis
    out = np.zeros(len(age))
    for i in range(len(age)):
        alive = 1.0
        account = 0.0
        s = spec[i]
        for t in range(12 * (115 - age[i] if s >= 2 else years[i])):
            d = t // 12
            paid = premium[i] if s >= 2 or t == 0 else 0
            dying = q[age[i] + d, min(d, 5)]
            lapsing = (1 - dying) * w[min(d, 5)]
            account += (1 - load[s]) * paid
            charges = account * 0.01 / 12 + 1.1 * dying * max(assured[i] - account, 0)
            account -= charges
            middle = account * (1 + growth[t] / 2)
            income = (load[s] - 0.05) * paid + charges + lapsing * penalty[s, min(d, 10)] * middle
            outgo = dying * max(assured[i] - middle, 0) + 5000 * (t == 0) + 500 / 12 * inflation[t]
            out[i] += alive * discount[t] * (outgo - income)
            account *= 1 + growth[t]
            alive *= 1 - dying - lapsing
    return out


COMPILED_TERM = njit(term)
COMPILED_SAVINGS = njit(savings)


def read_points(folder: Path, copies: int) -> pd.DataFrame:
    return pd.concat([pd.read_csv(folder / "points.csv") for _ in range(copies)])


def basic_term(folder: Path, copies: int) -> float:
    points = read_points(folder, copies).merge(pd.read_csv(folder / "premium_table.csv"))
    points["premium"] = (points.sum_assured * points.premium_rate).round(2)
    names = ["age_at_entry", "policy_term", "sum_assured", "duration_mth", "premium"]
    values = COMPILED_TERM(*(points[name].to_numpy() for name in names), read_basis(folder))
    return float(values @ points.policy_count.to_numpy())


def cash_value(folder: Path, copies: int) -> float:
    points = read_points(folder, copies)
    points["spec"] = points.spec_id.map("ABCD".index)
    charges = pd.read_csv(folder / "surr_charge.csv")
    penalty = np.array([0 * charges.type_1, charges.type_1, 0 * charges.type_1, charges.type_3])
    load = pd.read_csv(folder / "product_spec.csv").load_prem_rate.to_numpy()
    growth = pd.read_csv(folder / "inv_return.csv").inv_return.to_numpy()
    names = ["spec", "age_at_entry", "policy_term", "sum_assured", "premium_pp"]
    columns = tuple(points[name].to_numpy() for name in names)
    values = COMPILED_SAVINGS(columns, load, penalty, growth, read_basis(folder))
    return float(values @ points.policy_count.to_numpy())


def main(name: str, folder: Path, copies: int) -> None:
    model = {"basic_term": basic_term, "cash_value": cash_value}[name]
    model(folder, 1)
    start = time.perf_counter()
    total = model(folder, copies)
    print(json.dumps({"seconds": time.perf_counter() - start, "value": total}))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))

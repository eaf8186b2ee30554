"""The curve, mortality, lapses and dates that the examples share."""

import csv
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from .numerics import Array, bisect

CONTRACTS = Path(__file__).resolve().parents[2] / "contracts"

# Today's price of 1 paid at each of the given times.
Curve = Callable[[Array], Array]


def read_columns(file: str) -> dict[str, Array]:
    """The columns of a file that has a title, a header and then plain numbers."""
    lines = (CONTRACTS / file).read_text(encoding="utf-8").splitlines()
    header, *rows = csv.reader(lines[1:])
    numbers = np.array(rows, dtype=float)
    return dict(zip(header, numbers.T, strict=True))


def flat_curve(annual: float) -> Curve:
    return lambda times: (1 + annual) ** -times


def smith_wilson(maturities: Array, prices: Array, ufr: float, alpha: float) -> Curve:
    ultimate_force = math.log1p(ufr)

    def wilson(times: Array) -> Array:
        shorter = np.minimum.outer(times, maturities)
        longer = np.maximum.outer(times, maturities)
        heart = alpha * shorter - np.exp(-alpha * longer) * np.sinh(alpha * shorter)
        kernel: Array = np.exp(-ultimate_force * (shorter + longer)) * heart
        return kernel

    excess = prices - np.exp(-ultimate_force * maturities)
    weights = np.linalg.solve(wilson(maturities), excess)
    return lambda times: np.exp(-ultimate_force * times) + wilson(times) @ weights


def example_curve() -> Curve:
    """`curve("example_curve.csv", ufr: 3.3%)`."""
    ufr = 0.033
    least_alpha = 0.05
    tolerance = 1e-4
    columns = read_columns("example_curve.csv")
    maturities = columns["maturity"]
    prices = (1 + columns["spot"]) ** -maturities
    convergence_point = max(60, maturities[-1] + 40)

    def slack(alpha: Array) -> Array:
        curve = smith_wilson(maturities, prices, ufr, float(alpha))
        shift = 1e-3
        before, after = curve(convergence_point + np.array([-shift, shift]))
        forward = math.log(before / after) / (2 * shift)
        return np.asarray(tolerance - abs(forward - math.log1p(ufr)))

    alpha = bisect(slack, least_alpha, 1.0)
    return smith_wilson(maturities, prices, ufr, float(alpha))


@dataclass(frozen=True)
class Makeham:
    """The force of mortality a + b c^x, by default that of most examples."""

    a: float = 2.2e-4
    b: float = 2.7e-6
    c: float = 1.124

    def force(self, ages: Array) -> Array:
        return self.a + self.b * self.c**ages

    def survival(self, age: float, years: Array) -> Array:
        ageing = self.b * self.c**age * (self.c**years - 1) / math.log(self.c)
        hazard: Array = self.a * years + ageing
        return np.exp(-hazard)


def persistency(yearly_rates: Sequence[float], years: Array) -> Array:
    """The chance of staying so many years, at a constant force in each. The last rate goes on."""
    anniversaries = np.arange(math.ceil(years.max()) + 1)
    rates = np.array([by_year(yearly_rates, year) for year in anniversaries[1:]])
    at_anniversaries = np.append(0, np.cumsum(-np.log1p(-rates)))
    hazard: Array = np.interp(years, anniversaries, at_anniversaries)
    return np.exp(-hazard)


def table_survival(sex: str, age: int, years: Array) -> Array:
    """Survival on standard_mortality.csv, at a constant force within each year of age."""
    columns = read_columns("standard_mortality.csv")
    rates = columns[sex][columns["age"] >= age]
    return persistency(rates.tolist(), years)


def by_year(entries: Sequence[float], year: int) -> float:
    return entries[min(year, len(entries)) - 1]


def exit_rates(survival: Array) -> Array:
    """The chance of leaving in each step, for one who began it."""
    return 1 - survival[1:] / survival[:-1]


def monthly_times(term: int) -> Array:
    return np.arange(12 * term + 1) / 12


def years_between(start: date, end: date) -> float:
    """Whole years and a share of the next one. The start must not be 29 February."""
    years = end.year - start.year
    if start.replace(year=end.year) > end:
        years -= 1
    last_anniversary = start.replace(year=start.year + years)
    next_anniversary = start.replace(year=start.year + years + 1)
    return years + (end - last_anniversary) / (next_anniversary - last_anniversary)

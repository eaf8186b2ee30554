"""True values, found without Valuary."""

import math
from statistics import NormalDist

# By backward quadrature.
BERMUDAN_PUT = 4.477811107
INDEXED_ANNUITY = 94.06879029
# By dynamic programming on a grid.
PARTICIPATING_RIGHTS = 309.129769
WITHDRAWAL_GUARANTEE = 100.0034125
# From the Riccati equations, and from a million simulated years.
DEPENDENT_LAPSE = 0.4720792214
DEPENDENT_LAPSE_CAPITAL = 0.09709559408


def maturity_guarantee(premium: float) -> float:
    """The Black-Scholes put that contracts/maturity_guarantee.contract amounts to."""
    strike = 500_000 * math.exp(-0.02 * 10)
    spread = 0.03 * math.sqrt(10)
    cdf = NormalDist().cdf
    d = math.log(premium / strike) / spread + spread / 2
    return strike * cdf(spread - d) - premium * cdf(-d)

"""The seller's price of contracts/fund_guarantee.contract as one linear programme, on SciPy's HiGHS.

The unknowns are the portfolios held from each node that has children. Rebalancing costs nothing, and the
portfolio that arrives at a node covers the benefit there (Consiglio and De Giovanni, 2007).
"""

import json
import sys
import time

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

TERM = 10
RATE = 0.025
GUARANTEED_RATE = 0.02
ASSETS = ["asset1", "asset2", "asset3", "asset4"]


def price(path: str) -> dict[str, float]:
    tree = np.genfromtxt(path, delimiter=",", names=True, filling_values=0)
    start = time.perf_counter()  # building and solving the programme; not the reading
    parents = tree["parent"].astype(int)
    stages = np.zeros(len(tree))
    for node in range(1, len(tree)):
        stages[node] = stages[parents[node]] + 1
    dates = TERM * stages / stages.max()
    prices = np.column_stack([100 * np.exp(RATE * dates), *(tree[name] for name in ASSETS)])
    benefits = np.maximum(tree["fund"], 100 * np.exp(GUARANTEED_RATE * dates))
    # Nodes are numbered stage by stage, so those with children come first.
    inner = parents.max() + 1
    width = prices.shape[1]

    def worth(holders: np.ndarray) -> csr_array:
        """For each of the first nodes, the worth there of its holder's portfolio."""
        count = len(holders)
        rows = np.repeat(np.arange(count), width)
        columns = width * holders[:, None] + np.arange(width)
        return csr_array((prices[:count].ravel(), (rows, columns.ravel())), shape=(count, inner * width))

    arriving = worth(parents)
    leaving = worth(np.arange(inner))
    solution = linprog(
        leaving[[0]].toarray().ravel(),
        A_ub=-arriving,
        b_ub=-benefits,
        A_eq=(arriving[:inner] - leaving)[1:],
        b_eq=np.zeros(inner - 1),
        bounds=(None, None),
        method="highs",
    )
    if not solution.success:
        raise SystemExit(solution.message)
    return {"value": solution.fun, "seconds": time.perf_counter() - start}


if __name__ == "__main__":
    print(json.dumps(price(sys.argv[1])))

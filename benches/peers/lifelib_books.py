"""Export the inputs of one of lifelib's books, and its present value of each policy, as CSV files.

    lifelib_books.py basic_term|cash_value FOLDER

It prints JSON with the seconds that lifelib's own projection took.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import lifelib
import modelx
import numpy as np
import pandas as pd

LIBRARIES = Path(lifelib.__file__).parent / "libraries"
MONTHS = 1_400


def export_basis(space: Any, folder: Path) -> None:
    mortality = space.mort_table.rename_axis(index="age", columns=None)
    mortality.to_csv(folder / "mort_table.csv")
    by_duration = mortality.reset_index().melt("age", var_name="duration", value_name="q")
    by_duration.to_csv(folder / "mort_long.csv", index=False)
    months = np.arange(1, MONTHS)
    rates = np.asarray(space.disc_rate_ann)[months // 12]
    curve = {"maturity": [f"{month}M" for month in months], "discount_factor": (1 + rates) ** (-months / 12)}
    pd.DataFrame(curve).to_csv(folder / "curve.csv", index=False)
    space.model_point_table.rename_axis("id").to_csv(folder / "points.csv")


def basic_term(folder: Path) -> Any:
    space = modelx.read_model(LIBRARIES / "basiclife" / "BasicTerm_ME").Projection
    space.premium_table.rename("premium_rate").to_csv(folder / "premium_table.csv")
    return space


def cash_value(folder: Path) -> Any:
    space = modelx.read_model(LIBRARIES / "savings" / "CashValue_ME").Projection
    space.model_point_table = space.model_point_10000
    space.product_spec_table.to_csv(folder / "product_spec.csv")
    space.surr_charge_table.to_csv(folder / "surr_charge.csv")
    returns = space.inv_return_table()[space.scen_id]
    returns.rename("inv_return").rename_axis("month").to_csv(folder / "inv_return.csv")
    return space


def main(model: str, folder: Path) -> None:
    space = {"basic_term": basic_term, "cash_value": cash_value}[model](folder)
    export_basis(space, folder)
    start = time.perf_counter()
    values = np.asarray(space.pv_net_cf())
    seconds = time.perf_counter() - start
    pd.DataFrame({"net_cash_flow": values}).to_csv(folder / "results.csv", index=False)
    print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))

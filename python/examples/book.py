"""Price a guarantee, then value a book of it on a local Dask cluster."""

from pathlib import Path

import dask.dataframe as dd
import pandas as pd

import valuary
import valuary.dask

CONTRACTS = Path(__file__).parents[2] / "contracts"


def main() -> None:
    contract = valuary.load(CONTRACTS / "maturity_guarantee.contract")
    print(contract.value(premium=400_000).total)
    print(contract.sweep({"premium": [400_000, 450_000, 500_000]}).table[["premium", "total"]])

    policies = pd.DataFrame({"id": range(2_000), "premium": [300_000 + 100 * n for n in range(2_000)]})
    book = valuary.dask.portfolio(contract, dd.from_pandas(policies, npartitions=4))
    print(book.policies.head()[["id", "total"]])
    print(f"{book.totals['count']} policies cost {book.total}")
    book.client.shutdown()


# Worker processes import this file again.
if __name__ == "__main__":
    main()

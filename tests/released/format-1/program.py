"""A program written against the Python package of the first release. Run it in this folder."""

import json
import pickle
import tempfile
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
from distributed import Client

import valuary
import valuary.dask

BOND = """contract "Bond"
term = 1
param amount = 1
market { interest = flat(annual: 25%) }
at maturity { pay sum = amount }
"""


def one_policy(folder: Path) -> None:
    annuity = valuary.load("contracts/indexed_annuity.contract")
    result = annuity.value(engine="qmc", paths=4096, training_paths=4096, seed=1, threads=1, breakdown=True)
    assert abs(result.total.value - 94.0688) < 0.1 and result.total.std_error > 0
    assert float(result["cash_flows.surrender_value"]) > 0
    assert "total" in json.loads(result.to_json()) and "<" in result.to_html()
    assert len(result.figures) > 0 and len(result.breakdown) == 3 and not result.diagnostics
    result.save(folder / "result.xlsx")
    annuity.report(folder / "report.html", paths=4096)
    assert not annuity.check()

    european = pickle.loads(pickle.dumps(annuity.without("surrender").set(volatility="20%")))
    fair = european.solve("participation", target=94.61440079, between=(0.5, 1.5)).solution
    assert abs(fair.value - 0.95) < 1e-6
    swept = european.sweep({"volatility": [0.1, 0.3], "age": "40..50:10"}).table
    assert abs(swept.total[2] - 98.57548894) < 1e-6
    assert len(european.sensitivities(stresses=["death=+15%"]).sensitivities) > 1
    assert len(european.project().projection) == 11
    assert len(european.explain().schedule) > 0 and len(european.trace(1).trace) > 0
    assert len(european.scenarios(paths=256).martingale_test) > 0

    savings = valuary.load("contracts/dependent_lapse.contract")
    assert abs(savings.capital(horizon=1, level=0.995).capital.value - 0.0971) < 0.001
    assert len(savings.forwards(at=[1, 10]).forwards) == 2 and len(savings.hedge().hedge) > 0

    try:
        annuity.value(volatilty=0.25)
    except valuary.ValuaryError as error:
        assert "volatilty" in error.diagnostics[0].message and not error.diagnostics[0].is_warning
    else:
        raise AssertionError("an unknown param was accepted")
    assert issubclass(valuary.ValuaryWarning, Warning)


def a_book() -> None:
    bond = valuary.parse(BOND)
    policies = pd.DataFrame({"id": ["a", "b"], "size": [10, 15], "count": [1, 2], "region": ["n", "s"]})
    valued = bond.portfolio(policies, columns={"amount": "size"}, group_by="region")
    assert valued.complete and abs(valued.total.value - 32) < 1e-9
    assert list(valued.policies.id) == ["a", "b"] and len(valued.groups) == 2

    frame = dd.from_pandas(policies.drop(columns="region"), npartitions=2)
    with Client(processes=False, dashboard_address=None) as client:
        book = valuary.dask.portfolio(bond, frame, client=client, columns={"amount": "size"})
        assert book.complete and abs(book.total.value - 32) < 1e-9
        assert abs(book.policies.compute().total.sum() - 32) < 1e-9
        assert book.totals.total == book.total


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        one_policy(Path(scratch))
    a_book()

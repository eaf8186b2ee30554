import dask.dataframe as dd
import pandas as pd
import pytest
from distributed import Client

import valuary
import valuary.dask

TEXT = """
contract "Guarantee"
term = years
param years = 5
param premium = 100
param floor = 80
param fee = 1%
market { interest = flat(continuous: 3%); fund = equity(spot: 1, volatility: 20%, expected_log_return: 5%) }
decrement death = yearly(1%)
decrement lapse = yearly(5%)
var account = premium
var best = premium
each step {
  account = account * fund / previous(fund) * (1 - fee)
  best = max(best, account)
  receive fees = fee * account
}
on death { pay claims = max(best - account, 0) }
on lapse { }
at maturity { pay claims = max(floor - account, 0) }
"""
PATHS = {"paths": 1024}
pytestmark = pytest.mark.filterwarnings("ignore::valuary.ValuaryWarning")


@pytest.fixture(scope="module")
def contract():
    return valuary.parse(TEXT)


@pytest.fixture(scope="module")
def policies():
    rows = range(9)
    columns = {
        "years": [3 + n % 4 for n in rows],
        "premium": [100.0 + 3 * n for n in rows],
        "desk": [n % 2 for n in rows],
    }
    return pd.DataFrame(columns, index=[10 * n for n in rows])


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None) as client:
        yield client


@pytest.fixture(scope="module")
def frame(policies):
    return dd.from_pandas(policies, npartitions=3)


def test_each_policys_results_keep_the_index_and_add_up(contract, policies):
    result = contract.sensitivities(policies, stresses="crash: fund=-30%", each=True, **PATHS)
    by_name = result.sensitivities.set_index(["kind", "name"])
    assert list(result.policies.index) == list(policies.index)
    assert result.policies["crash"].sum() == pytest.approx(by_name.loc[("stress", "crash"), "change"])
    assert result.policies["delta fund"].sum() == pytest.approx(by_name.loc[("delta", "fund"), "derivative"])


def test_solutions_for_each_policy_make_it_worth_nothing(contract, policies):
    fees = contract.solve("fee", policies=policies, each=True, **PATHS).policies["fee"]
    priced = contract.portfolio(policies.assign(fee=fees), **PATHS).policies
    assert (priced["total"].abs() < priced["total_std_error"]).all()


def test_a_param_wins_over_a_keyword_for_books():
    contract = valuary.parse(f"{TEXT}param each = 1\nat issue {{ pay extra = each }}")
    gap = contract.sensitivities(each=3, **PATHS).total.value - contract.value(**PATHS).total.value
    assert gap == pytest.approx(2)


@pytest.mark.parametrize(
    ("analysis", "options", "key"),
    [
        ("sensitivities", {"group_by": "desk"}, "sensitivities"),
        ("standard_formula", {"group_by": "desk"}, "groups"),
        ("capital", {"level": 0.9, "group_by": "desk"}, "groups"),
        ("portfolio", {"cte": [0.7], "by_scenario": True, "measure": "real-world"}, "scenarios"),
        ("project", {}, "projection"),
    ],
)
def test_dask_gives_what_one_process_does(client, contract, policies, frame, analysis, options, key):
    alone = getattr(contract, analysis)(policies, **options, **PATHS)
    book = getattr(valuary.dask, analysis)(contract, frame, client=client, **options, **PATHS)
    pd.testing.assert_frame_equal(book.totals[key], alone[key], rtol=1e-7)


def test_dask_solves_sweeps_and_reports(client, contract, policies, frame, tmp_path):
    options = {"client": client, **PATHS}
    solved = valuary.dask.solve(contract, frame, "fee", **options).totals.solution
    assert solved == pytest.approx(contract.solve("fee", policies=policies, **PATHS).solution)
    swept = valuary.dask.sweep(contract, frame, {"fee": [0.01, 0.02]}, each=True, **options)
    assert list(swept.policies.compute().groupby("fee")["total"].sum()) == pytest.approx(
        list(swept.totals.sweep["total"])
    )
    valuary.dask.report(contract, frame, tmp_path / "book.html", **options)
    assert "Run-off" in (tmp_path / "book.html").read_text()

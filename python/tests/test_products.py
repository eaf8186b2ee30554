import datetime
import pickle
import shutil

import pandas as pd
import pytest

import valuary

DATES = ["born", "issued", "matures"]


@pytest.fixture
def products(contracts):
    return valuary.load_products(contracts, contract_by="product")


def test_a_dated_book_has_the_digits_of_the_command_line(contracts, products, cli):
    path = contracts / "dated_policies.csv"
    expected = cli("portfolio", contracts, path, "--contract-by", "product")["total"]["value"]
    stamps = pd.read_csv(path, parse_dates=DATES, dayfirst=True)
    as_numbers = stamps["issued"].dt.strftime("%Y%m%d").astype(int)
    days = stamps.assign(born=stamps["born"].dt.date, issued=as_numbers)
    for policies in (path, pd.read_csv(path), stamps, days):
        assert products.portfolio(policies)["total"].value == expected
    assert products.project(stamps)["total"].value == pytest.approx(expected, rel=1e-12)
    assert products.explain(stamps)["rows"] == len(stamps)


def test_products_travel_with_their_files(contracts, tmp_path):
    folder = shutil.copytree(contracts, tmp_path / "products")
    products = valuary.load_products(folder, "product", valuation_date=datetime.date(2024, 12, 31))
    policies = pd.read_csv(folder / "dated_policies.csv")
    expected, packed = products.portfolio(policies)["total"].value, pickle.dumps(products)
    shutil.rmtree(folder)
    assert pickle.loads(packed).portfolio(policies)["total"].value == expected


def test_dates_and_lists_are_params():
    contract = valuary.parse("""
        contract "Test"
        term = 1
        param born = 1980-01-01
        param weight = [1, 1]
        market { interest = flat(annual: 0%) }
        at issue { pay months = months_between(1980-01-01, born) * sum(weight) }
    """)
    assert contract.value(born=pd.Timestamp("1980-06-05"), weight=[1, 2.5])["total"].value == 17.5
    assert contract.value(born="05/06/1980", dates="month-first")["total"].value == 8
    with pytest.raises(valuary.ValuaryError, match="day or the month"):
        contract.value(born="05/06/1980")

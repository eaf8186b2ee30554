import pandas as pd
import pytest

import valuary

TEXT = """
contract "Put"
term = 2
param volatility = 10%
market { interest = flat(annual: 2%); fund = equity(spot: 100, volatility: volatility) }
at maturity { pay put = max(100 - fund, 0) }
"""
QUOTES = pd.DataFrame({"expiry": [1, 2], "strike": [90, 110], "implied_volatility": [0.2, 0.3]})


def test_one_volatility_is_the_weighted_mean_of_the_quotes():
    fit = valuary.parse(TEXT).calibrate(QUOTES.assign(weight=[3, 1]), "volatility")
    assert fit.calibrated["volatility"] == pytest.approx(0.225, rel=1e-5)
    assert list(fit.quotes["error"]) == pytest.approx([0.025, -0.075], rel=1e-4)


def test_a_saved_market_values_as_the_calibrated_contract(tmp_path):
    contract = valuary.parse(TEXT)
    calibrated = contract.set(**contract.calibrate(QUOTES, ["volatility"]).calibrated)
    calibrated.save_market(tmp_path / "market.contract")
    user = tmp_path / "user.contract"
    user.write_text('contract "Put"\nuse "market.contract"\nterm = 2\n' + TEXT.splitlines()[-1])
    expected = contract.value(volatility=0.25).total.value
    assert valuary.load(user).value().total.value == pytest.approx(expected, rel=1e-5)


def test_paths_are_tested_against_the_quotes():
    with pytest.warns(valuary.ValuaryWarning, match="do not reprice 1 of the 2"):
        tested = valuary.parse(TEXT).scenarios(QUOTES, volatility=0.2, paths=4096)
    assert tested.quote_test["test"][0] == "passes"


def test_a_bad_quote_names_its_line():
    with pytest.raises(valuary.ValuaryError, match="line 3"):
        valuary.parse(TEXT).calibrate(QUOTES.assign(implied_volatility=[0.2, None]), "volatility")

import _thread
import json
import math
import pickle
import shutil
import signal
import threading
from statistics import NormalDist

import pandas as pd
import pytest

import valuary

CALL = """
contract "A <b>call</b>"
term = 2
param strike = 100
market {
  interest = flat(continuous: 3%)
  stock = equity(spot: 100, volatility: 20%)
}
at maturity { pay payoff = max(stock - strike, 0) }
"""


def test_a_call_has_its_black_scholes_price():
    spread, cdf = 0.2 * math.sqrt(2), NormalDist().cdf
    d = (math.log(100 / 110) + 0.06) / spread + spread / 2
    expected = 100 * cdf(d) - 110 * math.exp(-0.06) * cdf(d - spread)
    assert valuary.parse(CALL).value(strike=110).total == pytest.approx((expected, 0), rel=1e-10)


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        (lambda c: c.value(volatility=0.25, seed=3), "value --set volatility=0.25 --seed 3"),
        (lambda c: c.value(without="surrender", engine="mc"), "value --without surrender --engine mc"),
        (lambda c: c.solve("participation", 95), "solve --for participation --target 95"),
        (lambda c: c.sweep({"age": [40, 60]}), "sweep --vary age=40,60"),
        (lambda c: c.project(), "project"),
        (lambda c: c.trace(2), "project --trace 2"),
        (lambda c: c.sensitivities(paths=2048), "sensitivities --paths 2048"),
        (lambda c: c.capital(level=0.99), "capital --level 0.99"),
        (lambda c: c.forwards([5]), "forwards --at 5"),
        (lambda c: c.hedge(), "hedge"),
        (lambda c: c.report(paths=2048), "report --paths 2048"),
    ],
)
def test_the_digits_are_those_of_the_command_line(contracts, cli, analysis, words):
    path = contracts / "indexed_annuity.contract"
    command, *flags = words.split()
    assert json.loads(analysis(valuary.load(path)).to_json()) == cli(command, path, *flags)


def test_a_dataframe_is_valued_as_its_file_is(contracts, cli):
    path, points = contracts / "savings.contract", contracts / "savings_policies.csv"
    result = valuary.load(path).portfolio(pd.read_csv(points), group_by="sex", engine="qmc", paths=512)
    expected = cli("portfolio", path, points, "--group-by", "sex", "--engine", "qmc", "--paths", 512)
    assert result.total._asdict() == expected["total"]
    assert list(result.policies.total) == [row["total"]["value"] for row in expected["policies"]]
    assert list(result.groups.sex) == ["F", "M"]


def test_errors_carry_the_diagnostics_of_the_command_line(tmp_path, cli):
    path = tmp_path / "bad.contract"
    path.write_text(CALL.replace("stock - strike", "stok - strike"))
    with pytest.raises(valuary.ValuaryError, match="did you mean `stock`") as raised:
        valuary.load(path)
    assert raised.value.diagnostics[0].text.strip() == cli("value", path).strip()
    assert pickle.loads(pickle.dumps(raised.value)).diagnostics == raised.value.diagnostics
    with pytest.raises(valuary.ValuaryError, match="did you mean `strike`"):
        valuary.parse(CALL).value(strik=1)


def test_warnings_are_python_warnings():
    with pytest.warns(valuary.ValuaryWarning, match="did you mean `20%`"):
        valuary.parse(CALL.replace("20%", "20")).value()


def test_a_notebook_shows_text_as_text(tmp_path):
    contract = valuary.parse(CALL)
    for result in [contract.value(), contract.project(), contract.report(tmp_path / "page.html")]:
        assert "call" in result._repr_html_()
        assert "<b>call" not in result._repr_html_()
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_a_pickle_needs_no_disk(contracts, tmp_path):
    shutil.copytree(contracts, tmp_path / "copy")
    contract = valuary.load(tmp_path / "copy" / "savings.contract", age=50)
    packed, expected = pickle.dumps(contract), contract.value().total
    shutil.rmtree(tmp_path / "copy")
    assert pickle.loads(packed).value().total == expected


@pytest.fixture
def interruptible():
    """A background job starts with SIGINT ignored, and Python then raises no KeyboardInterrupt."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_another_thread_runs_meanwhile_and_can_interrupt(contracts):
    contract = valuary.load(contracts / "bermudan_put.contract")
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        contract.value(paths=2**31)
    assert contract.value().total.value == pytest.approx(4.4778, abs=0.002)


def test_results_line_up_with_the_policies():
    contract = valuary.parse(CALL)
    policies = pd.DataFrame({"id": ["b", "a"], "strike": [120, 90]}).set_index("id")
    policies["price"] = contract.portfolio(policies).policies.total
    # A shared plan multiplies in another order, so the last digits can differ.
    assert policies.price["a"] == pytest.approx(contract.value(strike=90).total.value, rel=1e-13)
    by_strike = contract.portfolio(pd.DataFrame(index=pd.Index([120, 90], name="strike")))
    assert list(by_strike.policies.total) == list(policies.price)


def test_counts_are_whole_numbers():
    contract = valuary.parse(CALL)
    assert contract.value(engine="qmc", paths=1.024e3).paths == 1024
    for paths in [-1, 10.5, "many", math.nan]:
        with pytest.raises(ValueError, match="`paths` must be a whole number"):
            contract.value(paths=paths)


def test_a_result_lists_its_keys():
    result = valuary.parse(CALL).value()
    assert "total" in result
    assert "capital" not in result


def test_text_with_a_decimal_comma_is_not_taken_for_thousands(contracts):
    contract = valuary.load(contracts / "maturity_guarantee.contract")
    with pytest.raises(ValueError, match="numbers as text"):
        contract.portfolio(pd.DataFrame({"count": ["1,200"]}), decimal="comma")


def test_a_fit_states_its_shortfall(contracts):
    annuity = valuary.load(contracts / "indexed_annuity.contract")
    result = annuity.value(accuracy="0.1%")
    assert result.shortfall_is_proven is True
    assert 0 < result.shortfall.value < 0.001 * result.rights.value
    assert annuity.value(accuracy="off").shortfall is None
    policies = annuity.portfolio(pd.DataFrame({"inertia": [1, 1.05]})).policies
    assert policies["shortfall_is_proven"].tolist() == [True, False]
    with pytest.raises(ValueError, match="share"):
        annuity.value(accuracy="fine")


def test_a_param_called_accuracy_is_still_set_by_its_keyword():
    contract = valuary.parse(
        'contract "T"\nterm = 1\nparam accuracy = 1\nmarket { interest = flat(annual: 0) }\n'
        "at maturity { pay x = accuracy }"
    )
    assert contract.value(accuracy=7).total.value == 7


def test_explain_says_how_many_plans_a_book_needs(contracts):
    policies = pd.DataFrame({"age": [30, 41.5, 55], "sex": ["F", "M", "F"], "premium": [100, 200, 300]})
    explained = valuary.load(contracts / "savings.contract").explain(policies)
    assert explained["plans"] == 2
    assert explained["split_by"] == ["sex"]


def test_dates_name_policies_and_groups_without_a_time(contracts):
    policies = pd.DataFrame({"id": pd.to_datetime(["2020-01-31", "2021-02-28"]), "premium": [1, 2]})
    result = valuary.load(contracts / "maturity_guarantee.contract").portfolio(policies, group_by="id")
    assert list(result.policies["id"]) == list(result.groups["id"]) == ["2020-01-31", "2021-02-28"]


@pytest.mark.filterwarnings("ignore::valuary.ValuaryWarning")
def test_scenario_columns_are_mapped(tmp_path):
    contract = valuary.parse(
        'contract "Bond"\nterm = 1\nmarket { interest = flat(annual: 25%) }\nat maturity { pay b = 1 }'
    )
    (tmp_path / "paths.csv").write_text("run,t,bank\n1,1,1.25\n2,1,1.25\n")
    mapped = {"scenario": "run", "cash": "bank"}
    assert contract.value(
        scenarios=tmp_path / "paths.csv", scenario_columns=mapped
    ).total.value == pytest.approx(0.8)

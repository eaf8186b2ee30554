"""Heston fitted to options, or Hull-White to swaptions, by least squares in the volatilities."""

import argparse
import csv
import json
import math
import time
from pathlib import Path
from typing import Any

import QuantLib as ql  # noqa: N813

TODAY = ql.Date(1, 1, 2025)
CALENDAR = ql.NullCalendar()
IN_VOLATILITY = ql.BlackCalibrationHelper.ImpliedVolError
YEAR = ql.Period(1, ql.Years)


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def quote(text: str) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(float(text)))


def days(years: str) -> int:
    return round(365 * float(years))


def calendar_scale(expiry: Any) -> float:
    """A swaption's helper counts 365 days to a year, which the quotes' whole years must be converted to."""
    return math.sqrt((TODAY + expiry - TODAY) / (365 * expiry.length()))


def heston(folder: Path, spot: float) -> tuple[Any, list[Any]]:
    rates = rows(folder / "dax_rates.csv")
    dates = [TODAY] + [TODAY + days(row["maturity"]) for row in rates]
    zeros = [float(row["spot"]) for row in [rates[0], *rates]]
    curve = ql.YieldTermStructureHandle(ql.ZeroCurve(dates, zeros, ql.Actual365Fixed()))
    dividends = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))
    model = ql.HestonModel(ql.HestonProcess(curve, dividends, quote(str(spot)), 0.1, 1.0, 0.1, 0.5, -0.5))
    engine = ql.AnalyticHestonEngine(model, 64)
    helpers = []
    for row in rows(folder / "dax_options.csv"):
        expiry = ql.Period(days(row["expiry"]), ql.Days)
        volatility = quote(row["implied_volatility"])
        helper = ql.HestonModelHelper(
            expiry, CALENDAR, spot, float(row["strike"]), volatility, curve, dividends, IN_VOLATILITY
        )
        helper.setPricingEngine(engine)
        helpers.append(helper)
    return model, helpers


def hull_white(folder: Path) -> tuple[Any, list[Any]]:
    whole_years = ql.SimpleDayCounter()
    index = ql.IborIndex("yearly", YEAR, 0, ql.EURCurrency(), CALENDAR, ql.Unadjusted, False, whole_years)
    swaps = [
        ql.SwapRateHelper(
            quote(row["par rate"]),
            ql.Period(row["maturity"]),
            CALENDAR,
            ql.Annual,
            ql.Unadjusted,
            whole_years,
            index,
        )
        for row in rows(folder / "euro_swaps.csv")
    ]
    curve = ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(TODAY, swaps, whole_years))
    model = ql.HullWhite(curve, 0.1, 0.01)
    engine = ql.JamshidianSwaptionEngine(model)
    helpers = []
    for row in rows(folder / "swaptions.csv"):
        expiry, tenor = (ql.Period(int(row[name]), ql.Years) for name in ("expiry", "tenor"))
        legs = (index.clone(curve), YEAR, whole_years, whole_years, curve)
        volatility = quote(str(float(row["normal_volatility"]) / calendar_scale(expiry)))
        helper = ql.SwaptionHelper(
            expiry, tenor, volatility, *legs, IN_VOLATILITY, ql.nullDouble(), 1.0, ql.Normal
        )
        helper.setPricingEngine(engine)
        helpers.append(helper)
    return model, helpers


parser = argparse.ArgumentParser()
parser.add_argument("folder", type=Path)
parser.add_argument("--spot", type=float, help="of the asset; without it, the swaptions are fitted")
args = parser.parse_args()

ql.Settings.instance().evaluationDate = TODAY
start = time.perf_counter()
model, helpers = heston(args.folder, args.spot) if args.spot else hull_white(args.folder)
model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
seconds = time.perf_counter() - start
errors = [helper.calibrationError() for helper in helpers]
if not args.spot:
    expiries = [ql.Period(int(row["expiry"]), ql.Years) for row in rows(args.folder / "swaptions.csv")]
    errors = [error * calendar_scale(expiry) for error, expiry in zip(errors, expiries, strict=True)]
squares = [error**2 for error in errors]
rms_error = math.sqrt(sum(squares) / len(squares))
print(json.dumps({"rms_error": rms_error, "params": list(model.params()), "seconds": seconds}))

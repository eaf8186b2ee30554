"""Price a Bermudan put (S 36, K 40, r 6%, vol 20%, 1 year, 50 dates) with ORE's scripted Monte Carlo."""

import argparse
import json
import tempfile
import time
from datetime import date, timedelta

import ORE as ore  # noqa: N811

# PAY deflates to today, so `value` and `now` are in the same units on every date.
SCRIPT = """
NUMBER i, now;
FOR i IN (SIZE(Days), 1, -1) DO
  now = PAY(max(40 - Stock(Days[i]), 0), Days[i], Days[i], Ccy);
  IF now > 0 AND now > NPV(value, Days[i], now > 0) THEN value = now; END;
END;
"""
TRADE = """<Portfolio><Trade id="put"><TradeType>ScriptedTrade</TradeType><Envelope/><ScriptedTradeData>
<Script><Code><![CDATA[{script}]]></Code><NPV>value</NPV></Script>
<Data><Index><Name>Stock</Name><Value>EQ-S</Value></Index>
<Currency><Name>Ccy</Name><Value>USD</Value></Currency>
<Event><Name>Days</Name><ScheduleData><Dates><Dates>{days}</Dates></Dates></ScheduleData></Event>
</Data></ScriptedTradeData></Trade></Portfolio>"""
ENGINE = """<PricingEngines><Product type="ScriptedTrade">
<Model>Generic</Model><ModelParameters>{model}</ModelParameters>
<Engine>Generic</Engine><EngineParameters>{engine}</EngineParameters>
</Product></PricingEngines>"""
CONVENTIONS = """<Conventions><Zero><Id>Z</Id><TenorBased>false</TenorBased>
<DayCounter>A365</DayCounter><Compounding>Continuous</Compounding></Zero></Conventions>"""
CURVES = """<CurveConfiguration>
<YieldCurves><YieldCurve><CurveId>R</CurveId><CurveDescription/><Currency>USD</Currency><DiscountCurve/>
<Segments><Direct><Type>Zero</Type><Quotes><Quote>ZERO/RATE/USD/R/A365/2026-01-01</Quote></Quotes>
<Conventions>Z</Conventions></Direct></Segments></YieldCurve></YieldCurves>
<EquityCurves><EquityCurve><CurveId>S</CurveId><CurveDescription/><Currency>USD</Currency>
<Calendar>NullCalendar</Calendar><ForecastingCurve>R</ForecastingCurve><Type>NoDividends</Type>
<SpotQuote>EQUITY/PRICE/S/USD</SpotQuote><DayCounter>A365</DayCounter></EquityCurve></EquityCurves>
<EquityVolatilities><EquityVolatility><CurveId>S</CurveId><CurveDescription/><Currency>USD</Currency>
<Constant><Quote>EQUITY_OPTION/RATE_LNVOL/S/USD/1Y/ATMF</Quote></Constant>
</EquityVolatility></EquityVolatilities></CurveConfiguration>"""
MARKET = """<TodaysMarket>
<DiscountingCurves id="default">
<DiscountingCurve currency="USD">Yield/USD/R</DiscountingCurve></DiscountingCurves>
<EquityCurves id="default"><EquityCurve name="S">Equity/USD/S</EquityCurve></EquityCurves>
<EquityVolatilities id="default"><EquityVolatility name="S">EquityVolatility/USD/S</EquityVolatility>
</EquityVolatilities></TodaysMarket>"""
QUOTES = [
    "2025-01-01 ZERO/RATE/USD/R/A365/2026-01-01 0.06",
    "2025-01-01 EQUITY/PRICE/S/USD 36",
    "2025-01-01 EQUITY_OPTION/RATE_LNVOL/S/USD/1Y/ATMF 0.20",
]


def parameters(**pairs: object) -> str:
    return "".join(f'<Parameter name="{k}">{v}</Parameter>' for k, v in pairs.items())


def price(paths: int, seed: int, no_graph: bool) -> dict[str, float]:
    days = "".join(f"<Date>{date(2025, 1, 1) + timedelta(round(7.3 * i))}</Date>" for i in range(1, 51))
    inputs = ore.InputParameters()
    inputs.setAsOfDate("2025-01-01")
    inputs.setBaseCurrency("USD")
    inputs.setEntireMarket(True)
    inputs.setAllFixings(True)
    inputs.setBuildFailedTrades(False)
    inputs.setConventions(CONVENTIONS)
    inputs.setCurveConfigs(CURVES)
    inputs.setTodaysMarketParams(MARKET)
    inputs.setPricingEngine(
        ENGINE.format(
            model=parameters(
                Model="BlackScholes",
                BaseCcy="USD",
                EnforceBaseCcy="false",
                FullDynamicFx="false",
                GridCoarsening="",
            ),
            engine=parameters(
                Engine="MC",
                Samples=paths,
                Seed=seed,
                RegressionOrder=3,
                TimeStepsPerYear=1,
                SequenceType="SobolBrownianBridge",
                Interactive="false",
                UseCG=str(not no_graph).lower(),
            ),
        )
    )
    inputs.setPortfolio(TRADE.format(script=SCRIPT, days=days))
    inputs.insertAnalytic("NPV")
    with tempfile.TemporaryDirectory() as folder:
        inputs.setResultsPath(folder)
        app = ore.OREApp(inputs, f"{folder}/log.txt", 3, False)
        start = time.perf_counter()  # market and trade build, paths, regression, report
        app.run(ore.StrVector(QUOTES), ore.StrVector())
        seconds = time.perf_counter() - start
    if errors := app.getErrors():
        raise SystemExit("\n".join(errors))
    report = app.getReport("npv")
    column = [report.header(i) for i in range(report.columns())].index("NPV")
    return {"value": report.dataAsReal(column)[0], "seconds": seconds}


if __name__ == "__main__":
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("--paths", type=int, default=16384)
    cli.add_argument("--seed", type=int, default=42, help="passed on, but plain Sobol ignores it")
    cli.add_argument("--no-graph", action="store_true", help="use ORE's default, slower interpreter")
    print(json.dumps(price(**vars(cli.parse_args()))))

"""The 50-date Bermudan put (true value 4.4778) on QuantLib's least-squares engine."""

import argparse
import json
import time

import QuantLib as ql  # noqa: N813

parser = argparse.ArgumentParser()
parser.add_argument("--paths", type=int, default=131072)
parser.add_argument("--training-paths", type=int, default=32768)
parser.add_argument("--sequence", choices=["pseudorandom", "lowdiscrepancy"], default="pseudorandom")
args = parser.parse_args()

today = ql.Date(1, 1, 2025)
days = ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = today
process = ql.BlackScholesProcess(
    ql.QuoteHandle(ql.SimpleQuote(36)),
    ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, days)),
    ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)),
)
option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 40), ql.AmericanExercise(today, today + 365))
option.setPricingEngine(
    ql.MCAmericanEngine(
        process,
        args.sequence,
        timeSteps=50,
        requiredSamples=args.paths,
        seed=1,
        polynomOrder=3,
        nCalibrationSamples=args.training_paths,
    )
)
start = time.perf_counter()
value = option.NPV()
print(json.dumps({"value": value, "seconds": time.perf_counter() - start}))

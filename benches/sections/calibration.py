"""Two calibrations, in Valuary and in QuantLib."""

from dataclasses import dataclass
from pathlib import Path

from benches import markdown as md
from benches.measure import Bench

DAX = 4468.17
LEAST_RATIO = 3
# The two searches end at the same optimum to about this share of the misfit.
SAME_FIT = 1e-4

_HESTON = f"""contract "Heston"
term = 1
param variance = 0.1
param mean = 0.1
param speed = 1
param volatility = 0.5
param correlation = -0.5
market {{
  interest = curve("FOLDER/dax_rates.csv", compounding: "continuous", interpolation: "linear")
  dax = heston(spot: {DAX}, variance: variance, mean: mean, speed: speed, volatility: volatility,
    correlation: correlation)
}}
at maturity {{ pay index = dax }}
"""
_HULL_WHITE = """contract "Hull-White"
term = 5
param speed = 0.1
param volatility = 1%
market {
  interest = hull_white(curve: curve("FOLDER/euro_swaps.csv", quotes: "par"), speed: speed,
    volatility: volatility)
}
at maturity { pay bond = 1 }
"""


@dataclass(frozen=True)
class Job:
    name: str
    contract: str
    quotes: str
    params: str
    peer_flags: tuple[object, ...] = ()


JOBS = [
    Job("Heston", _HESTON, "dax_options.csv", "variance,mean,speed,volatility,correlation", ("--spot", DAX)),
    Job("Hull-White", _HULL_WHITE, "swaptions.csv", "speed,volatility"),
]


def _compare(bench: Bench, folder: Path, job: Job) -> tuple[md.Row, list[md.Row]]:
    contract = bench.folder / "market.contract"
    contract.write_text(job.contract.replace("FOLDER", str(folder)))
    words = ("calibrate", contract, folder / job.quotes, "--for", job.params)
    one = bench.ours(*words, threads=1)
    many = bench.ours(*words)
    runs = [bench.script("peers/quantlib_calibration.py", folder, *job.peer_flags) for _ in range(3)]
    peer = min(runs, key=lambda run: run.seconds)
    misfit = many.result["rms_error"]
    peer_misfit = peer.result["rms_error"]
    row = [
        f"{job.name}, {len(many.result['quotes'])} quotes",
        *(md.duration(run.seconds) for run in (many, one, peer)),
        *(md.number(error, 6) for error in (misfit, peer_misfit)),
    ]
    is_as_good = misfit <= peer_misfit * (1 + SAME_FIT)
    return row, [
        md.faster(f"Calibrating {job.name}", "QuantLib", peer.seconds / many.seconds, LEAST_RATIO),
        md.target(f"Calibrating {job.name}: a fit as good", f"{md.times(misfit / peer_misfit)}", is_as_good),
    ]


def measure(bench: Bench) -> str:
    assert bench.quotes is not None
    compared = [_compare(bench, bench.quotes, job) for job in JOBS]
    peer = f"QuantLib {bench.version('QuantLib')}"
    return md.join(
        md.paragraph(
            """`calibrate` of Heston's five params to options on the DAX of 5 July 2002, as in QuantLib's test
            suite, and of Hull and White's two to euro swaptions. Both tools start from the same values and
            minimise the squared errors in the volatilities. QuantLib uses its analytic engine with 64 nodes,
            and Jamshidian's. The quotes are not ours to ship, so this section is measured only with `--quotes
            FOLDER`, which holds `dax_options.csv`, `dax_rates.csv`, `swaptions.csv` and `euro_swaps.csv`."""
        ),
        md.table(
            ["Work", md.ALL_THREADS, "1 thread", peer, "Root mean square error", "QuantLib's"],
            [row for row, _ in compared],
        ),
        md.targets(*(target for _, targets in compared for target in targets)),
    )

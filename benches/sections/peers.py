"""The same three jobs in Valuary and in ORE, QuantLib, NumPy and lifelib."""

from collections.abc import Callable

from benches import markdown as md
from benches import truth
from benches.measure import CORES, ROOT, Bench, Run, contract

HEADER = [
    "Tool",
    "Time",
    "Peak memory",
    "Distance from the truth",
    f"Time over Valuary's on {md.ALL_THREADS}",
]


def _table(
    one: Run, many: Run, error: float, peers: list[tuple[str, Run, float]], show: Callable[[float], str]
) -> str:
    runs = [(f"Valuary, {md.ALL_THREADS}", many, error), ("Valuary, 1 thread", one, error), *peers]
    rows = (
        [name, md.duration(run.seconds), md.memory(run.megabytes), show(distance)]
        + [md.times(run.seconds / ours.seconds) for ours in (many, one)]
        for name, run, distance in runs
    )
    return md.table([*HEADER, "On 1 thread"], rows)


def _both(bench: Bench, *words: object) -> tuple[Run, Run]:
    one = bench.ours(*words, threads=1)
    many = bench.ours(*words, threads=CORES)
    if one.output.read_bytes() != many.output.read_bytes():
        raise SystemExit(f"the digits depend on the number of threads: {words}")
    return one, many


def _distance(value: float) -> str:
    return md.number(value, 2)


def _put(bench: Bench) -> str:
    paths = 131_072
    one, many = _both(bench, "value", contract("bermudan_put"), "--paths", paths)
    ore = bench.script("peers/ore_put.py", "--paths", paths)
    quantlib = bench.script("peers/quantlib_put.py", "--paths", paths)
    values = [many.figure(), ore.result["value"], quantlib.result["value"]]
    error, ore_error, quantlib_error = (abs(value - truth.BERMUDAN_PUT) for value in values)
    peers = [
        (f"ORE {bench.version('open-source-risk-engine')}", ore, ore_error),
        (f"QuantLib {bench.version('QuantLib')}", quantlib, quantlib_error),
    ]
    return md.join(
        "### Bermudan put",
        md.paragraph(
            f"""`value bermudan_put.contract --paths {paths}`: 50 dates, with training included. ORE runs its
            scripted trade on its computation graph, the faster of its two modes. The true value, by
            quadrature, is {truth.BERMUDAN_PUT:.4f}."""
        ),
        _table(one, many, error, peers, _distance),
        md.targets(
            md.faster("Bermudan put", "ORE", ore.seconds / many.seconds, 50),
            md.target(
                "Bermudan put: no further from the truth than ORE",
                f"{md.times(error / ore_error)} its distance",
                error <= ore_error,
            ),
        ),
    )


def _annuity(bench: Bench) -> str:
    one, many = _both(bench, "value", contract("indexed_annuity"), "--paths", 204_800)
    numpy = min((bench.script("peers/numpy_annuity.py") for _ in range(3)), key=lambda run: run.seconds)
    error, numpy_error = (
        abs(value - truth.INDEXED_ANNUITY) for value in (many.figure(), numpy.result["value"])
    )
    return md.join(
        "### Indexed annuity",
        md.paragraph(
            f"""`value indexed_annuity.contract --paths 204800`, against the method of Bernard and Lemieux in
            vectorised NumPy (the best of three runs). The true value, by quadrature, is
            {truth.INDEXED_ANNUITY:.4f}. The standard errors are
            {_distance(many.result["total"]["std_error"])} for Valuary and
            {_distance(numpy.result["std_error"])} for NumPy, so most of NumPy's distance is bias."""
        ),
        _table(one, many, error, [(f"NumPy {bench.version('numpy')}", numpy, numpy_error)], _distance),
        md.targets(
            md.faster("Indexed annuity", "NumPy", numpy.seconds / many.seconds, 10),
            md.target(
                "Indexed annuity: a tenth of NumPy's distance from the truth",
                f"{md.times(error / numpy_error)} its distance",
                error <= numpy_error / 10,
            ),
        ),
    )


def _guarantees(bench: Bench) -> str:
    points = ROOT / "contracts" / "maturity_guarantee_points.csv"
    words = ["portfolio", contract("maturity_guarantee"), points, "--engine", "qmc", "--paths", 10_000]
    one, many = _both(bench, *words)
    lifelib = bench.script("peers/lifelib_guarantee.py")
    exact = [100 * truth.maturity_guarantee(premium) for premium in range(500_000, 299_999, -25_000)]
    error, lifelib_error = (
        max(abs(value / true - 1) for value, true in zip(values, exact, strict=True))
        for values in (many.column("total"), lifelib.result["values"])
    )
    peers = [(f"lifelib {bench.version('lifelib')}", lifelib, lifelib_error)]
    return md.join(
        "### Nine maturity guarantees",
        md.paragraph(
            """`portfolio maturity_guarantee.contract maturity_guarantee_points.csv --engine qmc --paths
            10000`: 120 monthly steps, against lifelib's savings model `CashValue_ME_EX4`. The distance is
            that of the worst policy from its Black-Scholes value."""
        ),
        _table(one, many, error, peers, md.percent),
        md.targets(
            md.faster("Nine guarantees", "lifelib", lifelib.seconds / many.seconds, 200),
            md.within_memory("Nine guarantees", many.megabytes, 100),
        ),
    )


def measure(bench: Bench) -> str:
    return md.join(_put(bench), _annuity(bench), _guarantees(bench))

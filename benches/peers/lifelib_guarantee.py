"""Value lifelib's savings guarantees on the nine moneyness model points, 120 monthly steps."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import lifelib
import modelx
import numpy as np


def project(model: str, scenarios: int, sim: int, points: int, shipped_specs: bool) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "savings"
        lifelib.create("savings", str(library))
        space = modelx.read_model(library / f"CashValue_ME_{model}").Projection
        table = (space.model_point_moneyness if points == 9 else space.model_point_1).copy()
        if not shipped_specs:  # EX4 ships a mix of four products; A is the plain single premium of EX1
            table["spec_id"] = "A"
        space.model_point_table = table
        space.scen_size = scenarios
        if model == "EX2":
            space = space[sim]

        def by_point(paths: object) -> np.ndarray:
            return np.asarray(paths, dtype=float).reshape(points, scenarios)

        start = time.perf_counter()  # random numbers, projection and discounting; not the loading
        maturity = by_point(space.pv_claims_over_av("MATURITY"))
        result: dict[str, object] = {"values": maturity.mean(axis=1).tolist()}
        if model == "EX2":
            result["death"] = by_point(space.pv_claims_over_av("DEATH")).mean(axis=1).tolist()
            result["fees"] = by_point(space.pv_maint_fee()).mean(axis=1).tolist()
        result["seconds"] = time.perf_counter() - start
        result["standard_errors"] = (maturity.std(axis=1, ddof=1) / scenarios**0.5).tolist()
        return result


if __name__ == "__main__":
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("--model", choices=["EX1", "EX2", "EX4"], default="EX4")
    cli.add_argument("--scenarios", type=int, default=10_000)
    cli.add_argument(
        "--sim",
        type=int,
        choices=range(1, 6),
        default=5,
        help="EX2 only: 1 plain, 2 adds fees, 3 mortality, 4 lapse, 5 dynamic lapse",
    )
    cli.add_argument("--points", type=int, choices=[1, 9], default=9, help="1 is the 450,000 premium alone")
    cli.add_argument("--shipped-specs", action="store_true", help="keep EX4's mix of products A to D")
    print(json.dumps(project(**vars(cli.parse_args()))))

"""Value a CSV file of policies on a local Dask cluster, and print time, memory and the total as JSON."""

import json
import sys
import time
from pathlib import Path

from distributed import Client

import valuary
import valuary.dask


def peak_megabytes() -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def main(path: str, warm_up: str, policies: str, paths: str, workers: str) -> None:
    contract = valuary.load(path)
    start = time.perf_counter()
    with Client(n_workers=int(workers), threads_per_worker=1, dashboard_address=None) as client:

        def value(file: str) -> tuple[float, float]:
            book = valuary.dask.portfolio(contract, file, client=client, engine="qmc", paths=int(paths))
            return book.total.value, max(client.run(peak_megabytes).values())

        client.run(peak_megabytes)
        started = time.perf_counter() - start
        _, small_peak = value(warm_up)
        start = time.perf_counter()
        total, peak = value(policies)
        seconds = time.perf_counter() - start
    found = {"seconds": seconds, "start_up": started, "total": total, "peak": peak, "small_peak": small_peak}
    print(json.dumps(found))


# Worker processes import this file again.
if __name__ == "__main__":
    main(*sys.argv[1:])

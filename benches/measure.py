"""Running a program, and taking its time and peak memory from outside."""

import csv
import json
import os
import shutil
import subprocess
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
CORES = len(os.sched_getaffinity(0))
# A run is repeated until it has had this many turns, or another would pass this many seconds.
MOST_TURNS = 20
PATIENCE = 1.5

# These would tie NumPy's BLAS to the kernels of an older processor.
_UNSET = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
_ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in _UNSET}


def contract(name: str) -> Path:
    return ROOT / "contracts" / f"{name}.contract"


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: Path

    @property
    def result(self) -> Any:
        return json.loads(self.output.read_text())

    def figure(self, key: str = "total") -> float:
        return float(self.result[key]["value"])

    def column(self, name: str) -> list[float]:
        with self.output.open(newline="") as file:
            return [float(row[name]) for row in csv.DictReader(file)]


@dataclass
class Bench:
    binary: Path
    python: Path
    folder: Path
    dask_policies: int
    quotes: Path | None
    runs: int = 0

    def _timed(self, words: list[str], output: Path, status: int) -> float:
        with output.open("wb") as file:
            start = time.perf_counter()
            done = subprocess.run(words, stdout=file, stderr=subprocess.PIPE, env=_ENVIRONMENT)
            seconds = time.perf_counter() - start
        if done.returncode != status:
            raise SystemExit(f"exit code {done.returncode} from {' '.join(words)}\n{done.stderr.decode()}")
        return seconds

    def _once(self, words: list[str], status: int = 0) -> Run:
        # A child of this process would inherit its peak memory; a child of GNU time does not.
        gnu_time = shutil.which("time")
        if gnu_time is None:
            raise SystemExit("the benchmark needs GNU time (the package `time`)")
        self.runs += 1
        output = self.folder / f"output-{self.runs}"
        memory = self.folder / "memory"
        seconds = self._timed([gnu_time, "-f", "%M", "-o", str(memory), *words], output, status)
        return Run(seconds, int(memory.read_text().split()[-1]) * 1024 / 1e6, output)

    def ours(
        self, *arguments: object, threads: int = CORES, patience: float = PATIENCE, status: int = 0
    ) -> Run:
        """The best time of the whole process. A portfolio's result is CSV, and any other JSON."""
        words = [str(word) for word in (self.binary, *arguments)]
        if arguments[0] != "check":
            words += ["--threads", str(threads), "--format", "csv" if arguments[0] == "portfolio" else "json"]
        first = self._once(words, status)
        times = [first.seconds]
        while len(times) < MOST_TURNS and sum(times) + min(times) < patience:
            times.append(self._timed(words, first.output, status))
        return replace(first, seconds=min(times))

    def untimed(self, *arguments: object) -> Any:
        """A JSON result from one thread, so that several can be found at once."""
        words = [str(word) for word in (self.binary, *arguments, "--threads", 1, "--format", "json")]
        return json.loads(subprocess.run(words, capture_output=True, check=True).stdout)

    def program(self, *words: object) -> Run:
        """A peer that prints JSON, with the time that it reports for its own work."""
        run = self._once([str(word) for word in words])
        return replace(run, seconds=run.result["seconds"])

    def script(self, name: str, *arguments: object) -> Run:
        """The same for a Python script of the benchmark."""
        return self.program(self.python, ROOT / "benches" / name, *arguments)

    def version(self, package: str) -> str:
        ask = f"from importlib.metadata import version; print(version({package!r}))"
        return subprocess.check_output([self.python, "-c", ask], text=True).strip()

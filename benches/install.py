"""Building Valuary, and a virtual environment that holds it and its peers."""

import os
import subprocess
import sys
from pathlib import Path

from benches.measure import ROOT

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).absolute()


def _run(*words: object) -> None:
    if subprocess.run([str(word) for word in words], cwd=ROOT).returncode:
        raise SystemExit(f"failed: {' '.join(map(str, words))}")


def binary() -> Path:
    _run("cargo", "build", "--release", "--locked", "--target-dir", TARGET)
    return TARGET / "release" / "valuary"


def interpreter() -> Path:
    environment = TARGET / "bench-venv"
    python = environment / "bin" / "python"
    if not python.exists():
        _run(sys.executable, "-m", "venv", environment)
    _run(python, "-m", "pip", "install", "--quiet", "-r", "benches/requirements.txt", "./python[dask]")
    return python

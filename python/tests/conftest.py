import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def contracts():
    return ROOT / "contracts"


@pytest.fixture(scope="session")
def binary():
    return Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug" / "valuary"


@pytest.fixture(scope="session")
def cli(binary):
    def run(*words):
        done = subprocess.run([binary, *map(str, words), "--format", "json"], capture_output=True, text=True)
        return json.loads(done.stdout) if done.stdout else done.stderr

    return run

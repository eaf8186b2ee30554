"""The `valuary` command that the package brings."""

import json
import subprocess
import sys


def run(*words):
    return subprocess.run([sys.executable, "-m", "valuary", *words], capture_output=True, text=True)


def test_it_gives_the_digits_of_the_program(cli, contracts):
    file = contracts / "indexed_annuity.contract"
    assert json.loads(run("value", file, "--format", "json").stdout) == cli("value", file)


def test_it_has_the_exit_codes_of_the_program():
    assert run("--version").returncode == 0
    assert run("value", "missing.contract").returncode == 1
    assert run("value", "--no-such-flag").returncode == 2

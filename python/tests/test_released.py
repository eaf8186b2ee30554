import subprocess
import sys


def test_the_program_of_the_first_release_runs(contracts):
    release = contracts.parent / "tests" / "released" / "format-1"
    done = subprocess.run([sys.executable, "program.py"], cwd=release, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

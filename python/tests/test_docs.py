import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = ["README.md"] if "```python" in (ROOT / "README.md").read_text(encoding="utf-8") else []


@pytest.mark.parametrize("page", [*README, "docs/python.md"])
def test_the_python_blocks_of_a_page_run_in_order(page, contracts, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert blocks
    shutil.copytree(contracts, tmp_path / "contracts")
    # As in a notebook, there is no script for Dask's workers to import again.
    notebook = [sys.executable, "-c", "\n".join(blocks)]
    done = subprocess.run(notebook, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

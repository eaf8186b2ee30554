"""The performance page: its opening, and the sections of an earlier run."""

import platform
import re
from pathlib import Path

from benches.markdown import join, paragraph
from benches.measure import CORES, MOST_TURNS, PATIENCE

USAGE = """```sh
benches/run                                 # install the peers, build, measure, rewrite this page
benches/run peers tree                      # only these sections; --help lists them
benches/run dask --dask-policies 1000000    # a larger book
benches/run --binary FILE --python FILE     # an existing build and interpreter
```"""


def _machine() -> str:
    processor = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", processor)
    vectors = [name for flag, name in [("avx512f", "AVX-512"), ("avx2", "AVX2")] if flag in processor]
    kilobytes = int(Path("/proc/meminfo").read_text().split()[1])
    kind = ", ".join([platform.machine(), *vectors[:1], *["virtual"] * ("hypervisor" in processor)])
    name = model[1] if model else "processor"
    return f"{CORES} cores of an {name} ({kind}) with {kilobytes / 2**20:.0f} GiB of memory, on Linux"


def _method() -> str:
    return join(
        paragraph(
            f"The machine: {_machine()}. The benchmark needs Linux, Python 3.10 or later, "
            "GNU time and a C compiler."
        ),
        paragraph(
            f"""Valuary's time is that of the whole process, from start to exit, with its result written to a
            file. It is the best of up to {MOST_TURNS} runs, as many as fit in {PATIENCE:g} s, so long work
            runs once. Memory is the peak resident size. Seeds and other settings are the defaults unless
            stated."""
        ),
        paragraph(
            """A peer's time leaves out Python's start-up and imports, but its memory includes them. The peers
            compute on one thread, so ratios are given for one thread too. Ratios compare runs made one after
            the other on the same machine, and carry over to another machine better than times do."""
        ),
    )


def read(path: Path) -> dict[str, str]:
    """Each section's text, by its title."""
    sections = (
        re.split(r"^## ", path.read_text(encoding="utf-8"), flags=re.MULTILINE) if path.exists() else []
    )
    return {title: body.strip() for title, _, body in (section.partition("\n") for section in sections[1:])}


def write(path: Path, bodies: dict[str, str]) -> None:
    sections = join(*(f"## {title}\n\n{body}" for title, body in bodies.items()))
    opening = "`benches/run` measures Valuary and its peers, and writes this page."
    text = join("# Performance", opening, USAGE, "## Method", _method(), sections)
    draft = path.with_suffix(".draft")
    draft.write_text(text + "\n", encoding="utf-8")
    draft.replace(path)

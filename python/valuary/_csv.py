"""A CSV file of policies as a Dask DataFrame of text, with a row for every line.

pandas' reader would stop at a row with too many cells, or shift its columns, and would lose count of
empty lines. The core reports such rows one by one, so they must reach it as they are.
"""

import csv
import io
import re
from dataclasses import dataclass

import dask.dataframe as dd
import pandas as pd
from dask.bytes.core import read_bytes
from dask.delayed import delayed

# The last column has no name. It holds any cells beyond the header, one to a line.
SURPLUS = ""
# A few thousand policies: about a second of work, so that no worker waits long for the last one.
_PARTITION_BYTES = 64_000
_COMMA_NUMBER = re.compile(r"[-+]?([1-9]\d{0,2}([. \xa0]\d{3})+|\d+)?(,\d+)?([eE][-+]?\d+)?\s*(%|bp)?")


@dataclass(frozen=True)
class _Dialect:
    sep: str
    encoding: str
    has_decimal_commas: bool

    def _cell(self, text: str) -> str:
        # The core reads the cells of a DataFrame with decimal points.
        if self.has_decimal_commas and _COMMA_NUMBER.fullmatch(text):
            return text.replace(".", "").replace(",", ".")
        return text

    def rows(self, block: bytes) -> list[list[str]]:
        text = io.StringIO(block.decode(self.encoding), newline="")
        return [[self._cell(cell.strip()) for cell in row] for row in csv.reader(text, delimiter=self.sep)]


def _partition(block: bytes, header: list[str], skip: int, dialect: _Dialect) -> pd.DataFrame:
    width = len(header)
    padded = (row + [""] * (width - len(row)) for row in dialect.rows(block)[skip:])
    cells = [[*row[:width], "\n".join(row[width:])] for row in padded]
    return pd.DataFrame(cells, columns=[*header, SURPLUS], dtype="string")


def read(
    path: str,
    *,
    blocksize: int | str = _PARTITION_BYTES,
    sep: str = ",",
    decimal: str | None = None,
    encoding: str = "utf-8-sig",
) -> dd.DataFrame:
    """The file, or the files that match a pattern, each under the same header."""
    if decimal not in ("point", "comma") and (decimal is not None or sep == ";"):
        raise ValueError(f'say how {path} writes its numbers: decimal="point" or decimal="comma"')
    dialect = _Dialect(sep, encoding, decimal == "comma")
    sample, files = read_bytes(path, delimiter=b"\n", blocksize=blocksize)
    if not sample.strip():
        raise ValueError(f"{path} is empty")
    names = dialect.rows(sample.splitlines()[0])[0]
    header = [name or f"column {place}" for place, name in enumerate(names, start=1)]
    partitions = [
        delayed(_partition)(block, header, int(place == 0), dialect)
        for blocks in files
        for place, block in enumerate(blocks)
    ]
    frame: dd.DataFrame = dd.from_delayed(partitions, meta=_partition(b"", header, 0, dialect))
    return frame


def as_written(rows: pd.DataFrame) -> tuple[list[str], list[list[object]]]:
    """A partition's header and its cells column by column, with the surplus ones beyond the header."""
    named = rows.drop(columns=SURPLUS)
    header = [str(name) for name in named.columns]
    # The core passes over a repeated header, as over an empty line of a file, and still counts it.
    is_empty = (rows == "").all(axis=1)
    cells = [column.astype(object).mask(is_empty, name).tolist() for name, column in named.items()]
    surplus: list[list[str]] = [text.split("\n") if text else [] for text in rows[SURPLUS].tolist()]
    for place in range(max(map(len, surplus), default=0)):
        cells.append([row[place] if place < len(row) else "" for row in surplus])
    return header, cells

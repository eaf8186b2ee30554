"""A CSV file of policies as a Dask DataFrame of text, with a row for every line.

pandas' reader would stop at a row with too many cells, or shift its columns, and would lose count of
empty lines. The core reports such rows one by one, so they must reach it as they are.
"""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter

import dask.dataframe as dd
import pandas as pd
from dask.bytes.core import read_bytes
from dask.delayed import delayed
from fsspec.core import get_fs_token_paths

# The last column has no name. It holds any cells beyond the header, one to a line.
SURPLUS = ""
# Each partition is planned afresh, so it should be large; but a worker's memory grows with it, and
# a small file should still keep several workers busy.
_PARTITIONS = 16
_PARTITION_BYTES = (64_000, 1_000_000)
_COMMA_NUMBER = re.compile(r"[-+]?([1-9]\d{0,2}([. \xa0]\d{3})+|\d+)?(,\d+)?([eE][-+]?\d+)?\s*(%|bp)?")


@dataclass(frozen=True)
class _Dialect:
    sep: str
    encoding: str
    has_decimal_commas: bool

    def cells(self, texts: Iterable[str]) -> list[str]:
        stripped = list(map(str.strip, texts))
        if not self.has_decimal_commas:
            return stripped
        # The core reads the cells of a DataFrame with decimal points.
        return [
            text.replace(".", "").replace(",", ".") if _COMMA_NUMBER.fullmatch(text) else text
            for text in stripped
        ]

    def rows(self, block: bytes) -> list[list[str]]:
        text = io.StringIO(block.decode(self.encoding), newline="")
        return list(csv.reader(text, delimiter=self.sep))


def _partition(block: bytes, header: list[str], skip: int, dialect: _Dialect) -> pd.DataFrame:
    width = len(header)
    rows = dialect.rows(block)[skip:]
    surplus = ["\n".join(dialect.cells(row[width:])) if len(row) > width else "" for row in rows]
    padded = [row if len(row) >= width else row + [""] * (width - len(row)) for row in rows]
    columns = [dialect.cells(map(itemgetter(place), padded)) for place in range(width)]
    frame = pd.DataFrame(dict(enumerate([*columns, surplus])), dtype="string")
    return frame.set_axis([*header, SURPLUS], axis="columns")


def _partition_bytes(path: str) -> int:
    filesystem, _, files = get_fs_token_paths(path)
    smallest, largest = _PARTITION_BYTES
    size: int = sum(filesystem.size(file) for file in files)
    return min(max(size // _PARTITIONS, smallest), largest)


def read(
    path: str,
    *,
    blocksize: int | str | None = None,
    sep: str = ",",
    decimal: str | None = None,
    encoding: str = "utf-8-sig",
) -> dd.DataFrame:
    """The file, or the files that match a pattern, each under the same header."""
    if decimal not in ("point", "comma") and (decimal is not None or sep == ";"):
        raise ValueError(f'say how {path} writes its numbers: decimal="point" or decimal="comma"')
    dialect = _Dialect(sep, encoding, decimal == "comma")
    sample, files = read_bytes(path, delimiter=b"\n", blocksize=blocksize or _partition_bytes(path))
    if not sample.strip():
        raise ValueError(f"{path} is empty")
    names = dialect.cells(dialect.rows(sample.splitlines()[0])[0])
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
    cells: list[list[object]] = [column.tolist() for _, column in named.items()]
    # The core passes over a repeated header, as over an empty line of a file, and still counts it.
    for row in (rows == "").all(axis=1).to_numpy().nonzero()[0]:
        for name, column in zip(header, cells, strict=True):
            column[row] = name
    surplus: list[list[str]] = [text.split("\n") if text else [] for text in rows[SURPLUS].tolist()]
    for place in range(max(map(len, surplus), default=0)):
        cells.append([row[place] if place < len(row) else "" for row in surplus])
    return header, cells

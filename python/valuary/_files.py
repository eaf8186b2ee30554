"""Policy files in parts. The core reads them, so that Dask and the command line cannot disagree."""

import codecs
import hashlib
import io
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO, Any

import dask.dataframe as dd
import pandas as pd
from dask.delayed import delayed
from dask.utils import parse_bytes
from fsspec.core import get_fs_token_paths
from fsspec.implementations.local import LocalFileSystem

from valuary import _core
from valuary._books import cells_of
from valuary._diagnostics import translated

# The last column of a frame has no name. It holds each row's line, and what else the core must know of it.
MARK = ""
# Each partition is planned afresh, so it should be large; but a worker's memory grows with it, and
# a small file should still keep several workers busy.
_PARTITIONS = 16
_PARTITION_BYTES = (64_000, 1_000_000)
_RANGE_BYTES = 1 << 20
# The core tells these apart by itself.
_OWN_ENCODINGS = ("ascii", "cp1252", "iso8859-1", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")

# An offset, the first line, the next part's first line, and the file's checksum.
Cut = tuple[int, int, int, str]


class _Ranges(io.RawIOBase):
    """A file from an offset on. Some file systems give every reader the same handle, so this keeps none."""

    def __init__(self, filesystem: Any, path: str, offset: int) -> None:
        self._filesystem = filesystem
        self._path = path
        self._offset = offset
        self._size: int = filesystem.size(path)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        end = min(self._offset + len(buffer), self._size)
        if end <= self._offset:
            return 0
        found: bytes = self._filesystem.cat_file(self._path, start=self._offset, end=end)
        buffer[: len(found)] = found
        self._offset += len(found)
        return len(found)


@dataclass(frozen=True)
class File:
    """A file with what was said of it. The core takes `name`, `access`, `sep`, `decimal` and `sheet`."""

    name: str
    filesystem: Any
    path: str
    sep: str | None
    decimal: str | None
    sheet: str | None
    # Set only for one that the core does not know.
    encoding: str | None

    @property
    def access(self) -> str | Callable[[int], IO[bytes]]:
        is_local = isinstance(self.filesystem, LocalFileSystem) and self.encoding is None
        return self.path if is_local else self._open

    def _open(self, offset: int) -> IO[bytes]:
        if self.encoding is None:
            return io.BufferedReader(_Ranges(self.filesystem, self.path, offset), _RANGE_BYTES)
        text: str = self.filesystem.cat_file(self.path).decode(self.encoding)
        return io.BytesIO(text.encode()[offset:])

    def cuts(self, size: int) -> list[Cut]:
        with translated():
            cuts = _core.file_parts(self, size)
        if self.encoding is None:
            return cuts
        checksum = hashlib.sha256(self.filesystem.cat_file(self.path)).hexdigest()
        return [(offset, first, end, checksum) for offset, first, end, _ in cuts]

    def header(self) -> list[str]:
        """The headings, made distinct for pandas in a way that the core ignores."""
        with translated():
            names = _core.file_header(self)
        header: list[str] = []
        for place, name in enumerate(names, start=1):
            heading = name or f"column {place}"
            while heading in header:
                heading += " "
            header.append(heading)
        return header


@dataclass(frozen=True)
class Part:
    file: File
    cut: Cut

    @property
    def first_line(self) -> int:
        return self.cut[1]

    def frame(self, columns: list[str]) -> pd.DataFrame:
        """Its rows as text, by their lines from its own first."""
        with translated():
            cells = _core.file_cells(self.file, self.cut)
        own = pd.DataFrame(dict(zip([*self.file.header(), MARK], cells, strict=True)), dtype="string")
        lines = own[MARK].str.extract(r"(\d+)", expand=False).astype("int64")
        own.index = pd.Index(lines.to_numpy() - self.first_line)
        return own.reindex(columns=columns, fill_value="").astype("string")


def parts(
    path: str,
    *,
    blocksize: int | str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> list[Part]:
    """Of the file, or of the files that match a pattern, each under its own header."""
    if os.path.exists(path):
        filesystem = LocalFileSystem()
        paths = [os.path.abspath(path)]
    else:
        filesystem, _, paths = get_fs_token_paths(path)
    if encoding is not None and codecs.lookup(encoding).name in _OWN_ENCODINGS:
        encoding = None
    is_pattern = len(paths) > 1
    # With no match, the core says that there is no such file.
    files = [
        File(found if is_pattern else path, filesystem, found, sep, decimal, sheet, encoding)
        for found in paths or [path]
    ]
    smallest, largest = _PARTITION_BYTES
    total = sum(filesystem.size(found) for found in paths if filesystem.exists(found))
    size = parse_bytes(blocksize) if blocksize else min(max(total // _PARTITIONS, smallest), largest)
    return [Part(file, cut) for file in files for cut in file.cuts(size)]


def frame(whole: Sequence[Part]) -> dd.DataFrame:
    """With the columns of all the files."""
    files = {part.file.path: part.file for part in whole}
    columns = [*dict.fromkeys(name for file in files.values() for name in file.header()), MARK]
    meta = pd.DataFrame({name: [] for name in columns}, dtype="string")
    read: dd.DataFrame = dd.from_delayed([delayed(part.frame)(columns) for part in whole], meta=meta)
    return read


def marked_source(name: str, rows: pd.DataFrame) -> tuple[str, list[str], list[list[object]], list[int]]:
    """A partition of such a frame as the core takes it."""
    header, cells = cells_of(rows.drop(columns=MARK))
    is_computed = [any(isinstance(cell, float) for cell in column) for column in cells]
    computed = [place for place, found in enumerate(is_computed) if found]
    return name, header, [*cells, list(rows[MARK])], computed

"""Portfolios on Dask. Install with the extra: `pip install "./python[dask]"`.

Each partition is valued by the same core as a whole file would be. Scheduling and retries are Dask's.
"""

import itertools
import os
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import pandas as pd
from dask.delayed import delayed
from distributed import Client, default_client

from valuary import _files
from valuary._books import FIRST_LINE, PathLike, cells_of, describe_book, telling_dates
from valuary._contract import Contract
from valuary._diagnostics import Diagnostic, announce, translated
from valuary._products import Products
from valuary._result import Figure, Result

__all__ = ["Book", "portfolio", "read_policies"]


@dataclass(frozen=True)
class Book:
    """A valued portfolio. `policies` stays on the cluster, so it needs `client` to be open."""

    policies: dd.DataFrame
    totals: Result
    diagnostics: list[Diagnostic]
    client: Client

    @property
    def total(self) -> Figure:
        """The value of all the policies that could be valued."""
        total: Figure = self.totals["total"]
        return total

    @property
    def complete(self) -> bool:
        """Whether every row was valued."""
        return bool(self.totals["complete"])

    def __repr__(self) -> str:
        return repr(self.totals)

    def _repr_html_(self) -> str:
        return self.totals._repr_html_()


# The parts of each file that has been read, by the name of its frame. A changed frame has another name.
_parts_of_frames: dict[str, list[_files.Part]] = {}


def _is_parquet(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".parquet", ".pq") or Path(path).is_dir()


def read_policies(path: PathLike, /, **options: Any) -> dd.DataFrame:
    """A Dask DataFrame from Parquet, or from CSV or a workbook with its cells left as text for the core.

    The options for Parquet are Dask's. The others take `blocksize` and `sheet`, and `sep`, `decimal` and
    `encoding` for a file that does not show them.
    """
    if _is_parquet(path):
        frame: dd.DataFrame = dd.read_parquet(os.fspath(path), **options)
        return frame
    parts = _files.parts(os.fspath(path), **options)
    frame = _files.frame(parts)
    _parts_of_frames[frame._name] = parts
    return frame


_Valued = tuple[pd.DataFrame, str, list[Diagnostic]]


@dataclass(frozen=True)
class _Task:
    """All that a worker needs besides its rows."""

    contract: bytes
    name: str
    settings: dict[str, object]
    columns: Mapping[str, str] | None
    group_by: list[str]
    # A partition may not show the order of day and month where the whole column does.
    dates_elsewhere: tuple[tuple[str, str], ...] = ()

    def _value(self, source: object) -> _Valued:
        contract: Contract | Products = pickle.loads(self.contract)
        book = describe_book(source, self.columns, self.group_by, is_part=True)
        book["dates_elsewhere"] = self.dates_elsewhere
        with translated():
            report = contract._native.analyse_book(self.settings, book, "portfolio")
        result = Result(report)
        policies: pd.DataFrame = result["policies"]
        texts = [policies.columns[0], *policies.columns[2 : 2 + len(self.group_by)], policies.columns[-1]]
        types = {name: "string" if name in texts else "float64" for name in policies.columns}
        if "shortfall_is_proven" in types:
            types["shortfall_is_proven"] = "boolean"
        policies = policies.astype({**types, policies.columns[1]: "int64"})
        return policies, report.subtotals() or "", result.diagnostics

    def of_rows(self, rows: pd.DataFrame, first_line: int) -> _Valued:
        if _files.MARK in rows.columns:
            valued = self._value(_files.marked_source(self.name, rows))
            valued[0].index = rows.index
        else:
            valued = self._value((self.name, *cells_of(rows), first_line))
            valued[0].index = rows.index[valued[0].iloc[:, 1].to_numpy() - first_line]
        return valued

    def of_part(self, part: _files.Part) -> _Valued:
        valued = self._value((part.file, part.cut))
        valued[0].index = pd.Index(valued[0].iloc[:, 1].to_numpy() - part.first_line)
        return valued


def _survey(rows: pd.DataFrame) -> tuple[int, list[tuple[str, str]]]:
    return len(rows), telling_dates(rows)


def _client() -> Client:
    try:
        client: Client = default_client()
    except ValueError:
        client = Client(n_workers=os.cpu_count(), threads_per_worker=1, dashboard_address=None)
    return client


def _jobs_of_parts(task: _Task, parts: list[_files.Part], is_frame: bool) -> tuple[pd.DataFrame, list[Any]]:
    """The columns of the result, and a job for each part."""
    if is_frame and len({part.file.path for part in parts}) == 1:
        parts = [replace(part, file=replace(part.file, name=task.name)) for part in parts]
    # No rows give the result's columns, and any error in the mapping, before the cluster is troubled.
    meta = task.of_part(replace(parts[0], cut=(0, 1, 1, "")))[0]
    shared = delayed(task, traverse=False)
    return meta, [shared.of_part(delayed(part, traverse=False)) for part in parts]


def _jobs_of_frame(task: _Task, frame: dd.DataFrame, client: Client) -> list[Any]:
    partitions = frame.to_delayed()
    surveys = client.gather(client.compute([delayed(_survey)(rows) for rows in partitions]))
    first_lines = itertools.accumulate((length for length, _ in surveys), initial=FIRST_LINE)
    task = replace(task, dates_elsewhere=tuple({date: None for _, dates in surveys for date in dates}))
    shared = delayed(task, traverse=False)
    return [shared.of_rows(rows, line) for rows, line in zip(partitions, first_lines, strict=False)]


def portfolio(
    contract: Contract | Products,
    policies: dd.DataFrame | PathLike,
    /,
    *,
    client: Client | None = None,
    columns: Mapping[str, str] | None = None,
    group_by: str | Iterable[str] = (),
    **options: Any,
) -> Book:
    """Value a Dask DataFrame of policies, or a file of them, or the files that match a pattern.

    It runs on `client`, or on the current one, or else on a new local cluster. The keywords are
    those of `Contract.portfolio`. In a DataFrame, a bad row's line counts from 2, as under a header.
    """
    name = "policies" if isinstance(policies, dd.DataFrame) else os.fspath(policies)
    sheet = contract._take(options, "sheet", None)
    # Dask's workers are the parallelism, so each partition keeps to one thread.
    contract, settings = contract._split({"threads": 1, **options})
    data = [path for key in ("tree", "scenarios") if isinstance(path := settings[key], str | os.PathLike)]
    groups = [group_by] if isinstance(group_by, str) else list(group_by)
    task = _Task(pickle.dumps(contract.carrying(*data)), name, settings, columns, groups)

    if not isinstance(policies, dd.DataFrame) and _is_parquet(policies):
        policies = read_policies(policies)
    if not isinstance(policies, dd.DataFrame):
        meta, jobs = _jobs_of_parts(task, _files.parts(name, sheet=sheet), is_frame=False)
    elif policies._name in _parts_of_frames:
        meta, jobs = _jobs_of_parts(task, _parts_of_frames[policies._name], is_frame=True)
    else:
        meta = task.of_rows(policies._meta, FIRST_LINE)[0]
        client = client or _client()
        jobs = _jobs_of_frame(task, policies, client)

    client = client or _client()
    futures = client.compute([job[0] for job in jobs] + [job[1:] for job in jobs])
    summaries = client.gather(futures[len(jobs) :])

    with translated():
        totals = Result(contract._native.combine(settings, [subtotals for subtotals, _ in summaries]))
    found = [diagnostic for _, diagnostics in summaries for diagnostic in diagnostics]
    diagnostics = list(dict.fromkeys(found + totals.diagnostics))
    announce(diagnostics, stacklevel=2)
    return Book(dd.from_delayed(futures[: len(jobs)], meta=meta), totals, diagnostics, client)

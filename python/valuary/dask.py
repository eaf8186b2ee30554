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

from valuary import _csv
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


def read_policies(path: PathLike, /, **options: Any) -> dd.DataFrame:
    """A Dask DataFrame from Parquet, or from CSV with its cells left as text for the core to judge.

    The options for Parquet are Dask's. Those for CSV are `blocksize`, `sep`, `decimal` and `encoding`.
    """
    if Path(path).suffix.lower() in (".parquet", ".pq") or Path(path).is_dir():
        frame: dd.DataFrame = dd.read_parquet(os.fspath(path), **options)
        return frame
    return _csv.read(os.fspath(path), **options)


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

    def __call__(self, rows: pd.DataFrame, first_line: int) -> tuple[pd.DataFrame, str, list[Diagnostic]]:
        contract: Contract | Products = pickle.loads(self.contract)
        header, cells = _csv.as_written(rows) if _csv.SURPLUS in rows.columns else cells_of(rows)
        source = (self.name, header, cells, first_line)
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
        policies.index = rows.index[policies.iloc[:, 1].to_numpy() - first_line]
        return policies, report.subtotals() or "", result.diagnostics


def _survey(rows: pd.DataFrame) -> tuple[int, list[tuple[str, str]]]:
    return len(rows), telling_dates(rows)


def _client() -> Client:
    try:
        client: Client = default_client()
    except ValueError:
        client = Client(n_workers=os.cpu_count(), threads_per_worker=1, dashboard_address=None)
    return client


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
    """Value a Dask DataFrame of policies, or a CSV or Parquet file of them.

    It runs on `client`, or on the current one, or else on a new local cluster. The keywords are
    those of `Contract.portfolio`. A bad row's line counts from 2, as under a CSV file's header.
    """
    frame = policies if isinstance(policies, dd.DataFrame) else read_policies(policies)
    # Dask's workers are the parallelism, so each partition keeps to one thread.
    contract, settings = contract._split({"threads": 1, **options})
    data = [path for key in ("tree", "scenarios") if isinstance(path := settings[key], str | os.PathLike)]
    groups = [group_by] if isinstance(group_by, str) else list(group_by)
    name = "policies" if isinstance(policies, dd.DataFrame) else os.fspath(policies)
    task = _Task(pickle.dumps(contract.carrying(*data)), name, settings, columns, groups)
    # No rows give the result's columns, and any error in the mapping, before the cluster is troubled.
    meta = task(frame._meta, FIRST_LINE)[0]

    client = client or _client()
    partitions = frame.to_delayed()
    surveys = client.gather(client.compute([delayed(_survey)(rows) for rows in partitions]))
    first_lines = itertools.accumulate((length for length, _ in surveys), initial=FIRST_LINE)
    task = replace(task, dates_elsewhere=tuple({date: None for _, dates in surveys for date in dates}))
    shared = delayed(task, traverse=False)
    parts = [shared(rows, first_line) for rows, first_line in zip(partitions, first_lines, strict=False)]
    futures = client.compute([part[0] for part in parts] + [part[1:] for part in parts])
    summaries = client.gather(futures[len(parts) :])

    with translated():
        totals = Result(contract._native.combine(settings, [subtotals for subtotals, _ in summaries]))
    found = [diagnostic for _, diagnostics in summaries for diagnostic in diagnostics]
    diagnostics = list(dict.fromkeys(found + totals.diagnostics))
    announce(diagnostics, stacklevel=2)
    return Book(dd.from_delayed(futures[: len(parts)], meta=meta), totals, diagnostics, client)

"""Portfolios on Dask. Install with the extra: `pip install "./python[dask]"`.

Each partition is valued by the same core as a whole file would be. Scheduling and retries are Dask's.
"""

import itertools
import json
import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import pandas as pd
from dask.delayed import delayed
from distributed import Client, default_client

from valuary import _files
from valuary._books import FIRST_LINE, Cluster, PathLike, cells_of, telling_dates
from valuary._contract import Contract
from valuary._diagnostics import Diagnostic, ValuaryWarning, announce, translated
from valuary._products import Products
from valuary._result import Figure, Result

__all__ = [
    "Book",
    "capital",
    "portfolio",
    "project",
    "read_policies",
    "report",
    "sensitivities",
    "solve",
    "standard_formula",
    "sweep",
]


@dataclass(frozen=True)
class Book:
    """What was found of a portfolio. `policies` stays on the cluster, so it needs `client` to be open.

    `totals` has all the rest. `policies` is empty for an analysis that has no results for each.
    """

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


def _typed(policies: pd.DataFrame, kinds: Mapping[str, str]) -> pd.DataFrame:
    """With the same types in every partition, whatever its rows."""
    return policies.astype({name: kinds.get(name, "float64") for name in policies.columns})


@dataclass(frozen=True)
class _Task:
    """All that a worker needs besides its rows."""

    contract: bytes
    name: str
    settings: dict[str, object]
    book: dict[str, Any]
    text: str = ""

    def _kinds(self, columns: "pd.Index[str]") -> dict[str, str]:
        asked = json.loads(self.text)
        shown = len(asked["set"]) if asked["shows_set"] else 0
        groups = len(self.book["group_by"])
        kinds = dict.fromkeys([columns[0], *columns[2 : 2 + groups], columns[-1]], "string")
        kinds |= dict.fromkeys(columns[2 + groups : 2 + groups + shown], "object")
        return {**kinds, columns[1]: "int64", "shortfall_is_proven": "boolean"}

    def _value(self, source: object) -> _Valued:
        contract: Contract | Products = pickle.loads(self.contract)
        book = {**self.book, "source": source, "is_part": True}
        with translated():
            report = contract._native.analyse_book(
                self.settings, book, {"command": "pass", "pass": self.text}
            )
        result = Result(report)
        policies = pd.DataFrame({"id": [], "line": pd.Series(dtype="int64")})
        if "policies" in report.table_keys():
            policies = _typed(result["policies"], self._kinds(result["policies"].columns))
        return policies, report.subtotals() or "", result.diagnostics

    def of_rows(self, rows: pd.DataFrame, first_line: int) -> _Valued:
        if _files.MARK in rows.columns:
            valued = self._value(_files.marked_source(self.name, rows))
            valued[0].index = rows.index[: len(valued[0])]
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


def _surveyed(frame: dd.DataFrame, client: Client) -> tuple[list[int], list[tuple[str, str]]]:
    """Each partition's first line, and cells that show the order of day and month to all partitions."""
    surveys = client.gather(client.compute([delayed(_survey)(rows) for rows in frame.to_delayed()]))
    first_lines = itertools.accumulate((length for length, _ in surveys), initial=FIRST_LINE)
    return list(first_lines), list({date: None for _, dates in surveys for date in dates})


class _Passes(Cluster):
    """Makes an analysis's passes on Dask, and keeps what they leave."""

    def __init__(self, policies: dd.DataFrame | PathLike, client: Client | None) -> None:
        self._policies = policies
        self._client = client
        self._parts: list[_files.Part] = []
        self._first_lines: list[int] = []
        self.frames: list[dd.DataFrame] = []
        self.diagnostics: list[Diagnostic] = []

    @property
    def client(self) -> Client:
        self._client = self._client or _client()
        return self._client

    def prepare(self, loaded: Any, settings: dict[str, object], book: dict[str, object]) -> None:
        policies = self._policies
        name = "policies" if isinstance(policies, dd.DataFrame) else os.fspath(policies)
        data = [path for key in ("tree", "scenarios") if isinstance(path := settings[key], str | os.PathLike)]
        # Dask's workers are the parallelism, so each partition keeps to one thread.
        on_workers = {**settings, "threads": settings["threads"] or 1}
        contract = pickle.dumps(loaded.carrying(*data))
        self._task = _Task(contract, name, on_workers, {**book, "source": None, "sheet": None})
        if isinstance(policies, dd.DataFrame):
            self._parts = _parts_of_frames.get(policies._name, [])
            if len({part.file.path for part in self._parts}) == 1:
                self._parts = [replace(part, file=replace(part.file, name=name)) for part in self._parts]
        elif _is_parquet(policies):
            self._policies = read_policies(policies)
        else:
            sheet = book["sheet"]
            self._parts = _files.parts(name, sheet=sheet if isinstance(sheet, str) else None)

    def _jobs(self, task: _Task) -> tuple[pd.DataFrame, list[Any]]:
        """The columns of the result, and a job for each part.

        No rows give the columns, and any error in the mapping, before the cluster is troubled.
        """
        frame = self._policies
        if self._parts or not isinstance(frame, dd.DataFrame):
            meta = task.of_part(replace(self._parts[0], cut=(0, 1, 1, "")))[0]
            shared = delayed(task, traverse=False)
            return meta, [shared.of_part(delayed(part, traverse=False)) for part in self._parts]
        meta = task.of_rows(frame._meta, FIRST_LINE)[0]
        if not self._first_lines:
            self._first_lines, self._task.book["dates_elsewhere"] = _surveyed(frame, self.client)
        shared = delayed(task, traverse=False)
        return meta, [
            shared.of_rows(*part) for part in zip(frame.to_delayed(), self._first_lines, strict=False)
        ]

    def make_pass(self, text: str) -> list[str]:
        meta, jobs = self._jobs(replace(self._task, text=text))
        futures = self.client.compute([job[0] for job in jobs] + [job[1:] for job in jobs])
        summaries = self.client.gather(futures[len(jobs) :])
        if json.loads(text)["keeps_rows"]:
            self.frames.append(dd.from_delayed(futures[: len(jobs)], meta=meta))
        self.diagnostics += [diagnostic for _, diagnostics in summaries for diagnostic in diagnostics]
        return [subtotals for subtotals, _ in summaries]


def _on_dask(
    analysis: Callable[..., Result], policies: dd.DataFrame | PathLike, options: dict[str, Any]
) -> Book:
    """Runs `analysis(policies, **options)` with its passes on the cluster."""
    client = options.pop("client", None)
    passes = _Passes(policies, client)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValuaryWarning)
        totals = analysis(passes, **options)
    diagnostics = list(dict.fromkeys(passes.diagnostics + totals.diagnostics))
    announce(diagnostics, stacklevel=3)
    frames = passes.frames or [dd.from_pandas(pd.DataFrame(), npartitions=1)]
    return Book(frames[0] if len(frames) == 1 else dd.concat(frames), totals, diagnostics, passes.client)


def portfolio(contract: Contract | Products, policies: dd.DataFrame | PathLike, /, **options: Any) -> Book:
    """Value a Dask DataFrame of policies, or a file of them, or the files that match a pattern.

    It runs on the keyword `client`, or on the current one, or else on a new local cluster. The other keywords
    are those of `Contract.portfolio`. In a DataFrame, a bad row's line counts from 2, as under a header.
    """
    return _on_dask(contract.portfolio, policies, options)


def project(contract: Contract | Products, policies: dd.DataFrame | PathLike, /, **options: Any) -> Book:
    """As `portfolio`, for `Contract.project`."""
    return _on_dask(contract.project, policies, options)


def sensitivities(
    contract: Contract | Products, policies: dd.DataFrame | PathLike, /, **options: Any
) -> Book:
    """As `portfolio`, for `Contract.sensitivities`."""
    return _on_dask(contract.sensitivities, policies, options)


def capital(contract: Contract | Products, policies: dd.DataFrame | PathLike, /, **options: Any) -> Book:
    """As `portfolio`, for `Contract.capital`."""
    return _on_dask(contract.capital, policies, options)


def standard_formula(
    contract: Contract | Products, policies: dd.DataFrame | PathLike, /, **options: Any
) -> Book:
    """As `portfolio`, for `Contract.standard_formula`."""
    return _on_dask(contract.standard_formula, policies, options)


def solve(
    contract: Contract | Products, policies: dd.DataFrame | PathLike, param: str, /, **options: Any
) -> Book:
    """As `portfolio`, for `Contract.solve`."""
    return _on_dask(lambda book, **given: contract.solve(param, policies=book, **given), policies, options)


def sweep(
    contract: Contract | Products,
    policies: dd.DataFrame | PathLike,
    vary: Mapping[str, str | Iterable[object]],
    /,
    **options: Any,
) -> Book:
    """As `portfolio`, for `Contract.sweep`."""
    return _on_dask(lambda book, **given: contract.sweep(vary, policies=book, **given), policies, options)


def report(
    contract: Contract | Products,
    policies: dd.DataFrame | PathLike,
    out: PathLike | None = None,
    /,
    **options: Any,
) -> Book:
    """As `portfolio`, for `Contract.report`."""
    return _on_dask(lambda book, **given: contract.report(out, policies=book, **given), policies, options)

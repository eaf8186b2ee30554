"""Results: figures by name, and tables as DataFrames."""

import html
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuary import _core
from valuary._diagnostics import Diagnostic

_FORMATS = {".json": "json", ".csv": "csv", ".xlsx": "xlsx", ".html": "html", ".htm": "html"}
# Kept for those who ask: they are long, or only feed a chart.
_UNSHOWN = ("usage_by_date", "scenarios", "portfolios", "nodes")


class Figure(NamedTuple):
    """A number and its standard error, which is 0 for an exact one."""

    value: float
    std_error: float

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return _core.format_figure(self.value, self.std_error)


def _with_whole_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Lines of a file and numbers of scenarios are labels, though the core holds them as floats."""
    labels = frame.filter(["line", "scenario"]).select_dtypes("float")
    return frame.astype({name: "int64" for name in labels if (labels[name] % 1 == 0).all()})


def _figures(prefix: str, entries: Mapping[str, Any]) -> Iterator[tuple[str, Figure]]:
    for key, entry in entries.items():
        if isinstance(entry, Figure):
            yield prefix + key, entry
        elif isinstance(entry, dict):
            yield from _figures(f"{prefix}{key}.", entry)


def _as_figure(entry: dict[str, Any]) -> Figure | dict[str, Any]:
    is_figure = entry.keys() == {"value", "std_error"} and isinstance(entry["value"], float)
    return Figure(**entry) if is_figure else entry


def write_whole(target: Path, content: bytes) -> None:
    """Write beside the file and then rename, so that a failure leaves nothing half done."""
    draft = target.with_name(f".valuary-{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


class Result:
    """What an analysis found, under the keys of the JSON result.

    `result.total`, `result["cash_flows.death_benefit"]` and `result.policies` give a figure, a
    nested one and a table.
    """

    def __init__(self, report: _core.Report) -> None:
        self._report = report
        self._frames: dict[str, pd.DataFrame] = {}
        self.diagnostics = [Diagnostic(*finding) for finding in report.findings()]

    @cached_property
    def _entries(self) -> dict[str, Any]:
        entries: dict[str, Any] = json.loads(self._report.render("json", False), object_hook=_as_figure)
        return entries

    def __getitem__(self, key: str) -> Any:
        if key in self._report.table_keys():
            if key not in self._frames:
                columns = {
                    name: np.frombuffer(values) if isinstance(values, bytearray) else values
                    for name, values in self._report.table(key)
                }
                frame = pd.DataFrame(columns)
                self._frames[key] = _with_whole_numbers(frame)
            return self._frames[key]
        entry: Any = self._entries
        for part in key.split("."):
            entry = entry[part]
        return entry

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self.keys():
            raise AttributeError(f"this result has no {key!r}")
        return self[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.keys()]

    def keys(self) -> list[str]:
        """The names of its entries and tables."""
        return [*self._entries, *self._report.table_keys()]

    @property
    def figures(self) -> pd.DataFrame:
        """Every figure, with a row for each dotted key."""
        figures = dict(_figures("", self._entries))
        return pd.DataFrame(list(figures.values()), index=list(figures), columns=["value", "std_error"])

    @property
    def table(self) -> pd.DataFrame:
        """The first table, or the figures where there is none."""
        keys = [key for key in self._report.table_keys() if key not in ("usage_by_date", "nodes")]
        frame: pd.DataFrame = self[keys[0]] if keys else self.figures
        return frame

    def to_json(self) -> str:
        """The same text as `--format json`."""
        return self._report.render("json", True).decode()

    def to_html(self) -> str:
        """One self-contained page."""
        return self._report.render("html", True).decode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result whole or not at all, in the format that the file's ending names."""
        target = Path(path)
        write_whole(target, self._report.render(_FORMATS.get(target.suffix.lower(), "text"), True))

    def __repr__(self) -> str:
        is_long = "policies" in self._report.table_keys()
        text = self._report.render("text", not is_long).decode()
        return f"{text}\n{self['policies']}" if is_long else text

    def _repr_html_(self) -> str:
        if self["command"] == "report":
            page = html.escape(self.to_html())
            return f'<iframe sandbox srcdoc="{page}" style="width: 100%; height: 48rem; border: 0"></iframe>'
        parts = [f"<pre>{html.escape(self._report.render('text', False).decode())}</pre>"]
        shown = [key for key in self._report.table_keys() if key not in _UNSHOWN]
        return "".join(parts + [self[key].to_html(max_rows=30, index=False, na_rep="") for key in shown])

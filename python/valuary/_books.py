"""Policies on their way to the core."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

PathLike = str | os.PathLike[str]


class Cluster(ABC):
    """Policies in parts on other machines, which an analysis goes through once or several times."""

    @abstractmethod
    def prepare(self, loaded: Any, settings: dict[str, object], book: dict[str, object]) -> None:
        """Take the contract and the settings that every pass will need, and what the columns mean."""

    @abstractmethod
    def make_pass(self, text: str) -> list[str]:
        """Make a pass on every part, and return their subtotals."""


Policies = pd.DataFrame | PathLike | Cluster

# Under a header, as in a CSV file.
FIRST_LINE = 2
_DAY_AND_MONTH = r"\s*(\d{1,2})[-/ ](\d{1,2})[-/ ]\d{4}"


def names(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _cells(column: "pd.Series[Any]") -> list[object]:
    """With None for whatever pandas counts as missing."""
    whole = column.astype(object).where(column.notna(), None) if column.hasnans else column
    return list(whole.tolist())


def cells_of(policies: pd.DataFrame) -> tuple[list[str], list[list[object]]]:
    """The header, and the cells column by column. A named index counts as a column."""
    levels = [name for name in policies.index.names if name is not None and name not in policies.columns]
    frame = policies.reset_index(level=levels) if levels else policies
    return [str(name) for name in frame.columns], [_cells(column) for _, column in frame.items()]


def describe_book(
    source: object,
    columns: Mapping[str, str] | None,
    group_by: str | Iterable[str],
    sheet: str | None = None,
    is_part: bool = False,
    each: bool = False,
) -> dict[str, object]:
    """Policies as the core takes them: a path, or a name, a header, cells and the first row's line."""
    return {
        "source": source,
        "columns": list((columns or {}).items()),
        "group_by": names(group_by),
        "sheet": sheet,
        "is_part": is_part,
        "each": each,
        "dates_elsewhere": [],
    }


def source_of(policies: Policies) -> object:
    if isinstance(policies, pd.DataFrame):
        return ("policies", *cells_of(policies), FIRST_LINE)
    if isinstance(policies, str | os.PathLike | Cluster):
        return policies
    raise TypeError(f"policies are a pandas DataFrame or a file's path, not a {type(policies).__name__}")


def refuse_numbers_as_text(policies: pd.DataFrame) -> None:
    """A DataFrame's text is read with decimal points, which would turn "1,200" into twelve hundred."""
    for name, column in policies.select_dtypes(exclude="number").items():
        if column.astype(str).str.fullmatch(r"\s*[-+]?\d+([.,]\d+)+\s*%?\s*").any():
            raise ValueError(f"column {name!r} holds numbers as text: give pandas the decimal comma instead")


def telling_dates(rows: pd.DataFrame) -> list[tuple[str, str]]:
    """Headers with cells such as `17/05/1980`, which show the order of day and month in their columns."""
    found = []
    for name, column in rows.select_dtypes(exclude=["number", "datetime", "bool"]).items():
        if not column.head(100).astype(str).str.match(_DAY_AND_MONTH).any():
            continue
        cells = column.astype(str)
        for _, numbers in cells.str.extract(f"^{_DAY_AND_MONTH}").astype(float).items():
            found += [(str(name), cell) for cell in cells[(numbers > 12).to_numpy()].head(1)]
    return found

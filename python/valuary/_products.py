"""A folder of contracts, for a book that holds several products."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from valuary import _core
from valuary._books import PathLike, describe_book, source_of
from valuary._loaded import Loaded
from valuary._result import Result


class Products(Loaded[_core.Products]):
    """The contracts in a folder, from `load_products`. The keywords are those of `Contract`.

    A param is set, and a right switched off, in every contract that has it.
    """

    def _load(self) -> _core.Products:
        return _core.Products(self._path, self._column, list(self._files.items()))

    def __repr__(self) -> str:
        return f"<Products in {str(self._path)!r} by {self._column!r}>"

    def explain(
        self,
        policies: pd.DataFrame | PathLike,
        /,
        *,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        **options: Any,
    ) -> Result:
        """How many `plans` the policies need, and the table `products`."""
        book = describe_book(source_of(policies), columns, (), sheet)
        return self._run(options, lambda core, settings: core.analyse_book(settings, book, "explain"))

    def project(
        self,
        policies: pd.DataFrame | PathLike,
        /,
        *,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        **options: Any,
    ) -> Result:
        """The table `projection` of all the policies."""
        book = describe_book(source_of(policies), columns, (), sheet)
        return self._run(options, lambda core, settings: core.analyse_book(settings, book, "project"))


def load_products(folder: PathLike, /, contract_by: str, **params: object) -> Products:
    """Read the contracts in a folder. A row with `TERM` in the column `contract_by` uses `term.contract`."""
    return Products(Path(folder).absolute(), _column=contract_by).set(**params)

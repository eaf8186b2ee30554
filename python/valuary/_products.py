"""A folder of contracts, for a book that holds several products."""

from pathlib import Path

from valuary import _core
from valuary._analyses import Analyses
from valuary._books import PathLike


class Products(Analyses[_core.Products]):
    """The contracts in a folder, from `load_products`. The keywords are those of `Contract`.

    A param is set, and a right switched off, in every contract that has it.
    """

    def _load(self) -> _core.Products:
        return _core.Products(self._path, self._column, list(self._files.items()))

    def __repr__(self) -> str:
        return f"<Products in {str(self._path)!r} by {self._column!r}>"


def load_products(folder: PathLike, /, contract_by: str, **params: object) -> Products:
    """Read the contracts in a folder. A row with `TERM` in the column `contract_by` uses `term.contract`."""
    return Products(Path(folder).absolute(), _column=contract_by).set(**params)

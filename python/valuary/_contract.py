"""A contract and its analyses. All valuation is the Rust core's."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from valuary import _core
from valuary._analyses import Analyses
from valuary._books import PathLike, cells_of, names
from valuary._diagnostics import Diagnostic, translated
from valuary._result import Result, write_whole


class Contract(Analyses[_core.Contract]):
    """A checked contract, from `load` or `parse`. It never changes, and it pickles with its files.

    Every analysis takes the settings of the command line as keywords (`engine`, `paths`,
    `training_paths`, `accuracy`, `tolerance`, `seed`, `threads`, `bounds`, `breakdown`, `tree`,
    `branches`, `scenarios`, `scenario_columns`, `decimal`, `dates` and `without`). Any other keyword sets
    a param; one that shares its name with a setting is set with `set`. A param called `accuracy`, `dates` or
    `scenario_columns` wins over the setting, as does one named like a keyword that no signature lists.
    """

    def _load(self) -> _core.Contract:
        return _core.Contract(self._path, list(self._files.items()))

    def _alone(self, settings: dict[str, object], question: Mapping[str, object]) -> _core.Report:
        return self._native.analyse(settings, question)

    def __repr__(self) -> str:
        return f"<Contract {self.title!r}>"

    @property
    def title(self) -> str | None:
        """The title; a library has none."""
        return self._native.title()

    def check(self) -> list[Diagnostic]:
        """Check the contract with its params and data, and return the warnings."""
        with translated():
            return [Diagnostic(*finding) for finding in self._native.check()]

    def value(self, /, **options: Any) -> Result:
        """`total`, `without_rights`, `rights` and `cash_flows`."""
        return self._ask({"command": "value"}, None, options)

    def trace(self, path: int = 1, /, **options: Any) -> Result:
        """The table `trace`: every statement that runs on one path."""
        return self._run(options, lambda core, settings: core.trace(settings, path))

    def forwards(self, /, at: Iterable[float] = (), **options: Any) -> Result:
        """The table `forwards`, at these times or at every anniversary."""
        return self._run(options, lambda core, settings: core.forwards(settings, list(at)))

    def hedge(self, /, **options: Any) -> Result:
        """The table `hedge` of zero-coupon bonds or, on a tree, the table `portfolios`."""
        return self._ask({"command": "hedge"}, None, options)

    def _quoted(self, quotes: pd.DataFrame | PathLike, options: dict[str, Any]) -> tuple[object, ...]:
        source = cells_of(quotes) if isinstance(quotes, pd.DataFrame) else quotes
        return source, self._take(options, "asset", None), self._take(options, "sheet", None)

    def scenarios(self, quotes: pd.DataFrame | PathLike | None = None, /, **options: Any) -> Result:
        """The tables `scenarios` and `martingale_test`; with `quotes`, as for `calibrate`, `quote_test`."""
        if quotes is None:
            return self._ask({"command": "paths"}, None, options)
        quoted = self._quoted(quotes, options)
        return self._run(options, lambda core, settings: core.with_quotes(settings, quoted, None))

    def calibrate(
        self, quotes: pd.DataFrame | PathLike, params: str | Iterable[str], /, **options: Any
    ) -> Result:
        """Move the `params` until the market fits the quotes, which may need `asset=` or `sheet=`.

        `contract.set(**result.calibrated)` is the contract in that market.
        """
        quoted = self._quoted(quotes, options)
        return self._run(options, lambda core, settings: core.with_quotes(settings, quoted, names(params)))

    def save_market(self, path: PathLike, /) -> None:
        """Write the market as a library for `use`, with its params at their present values."""
        target = Path(path)
        with translated():
            text = self._native.market_library(target.absolute().parent)
        if any(target.resolve() == source.resolve() for source in self._native.files()):
            raise ValueError(f"{target} is one of the contract's own files")
        write_whole(target, text.encode())


def load(path: PathLike, /, **params: object) -> Contract:
    """Read and check a contract file, and set params."""
    return Contract(Path(path).absolute()).set(**params)


def parse(text: str, /, **params: object) -> Contract:
    """Check a contract's text, and set params. Paths in it are relative to the working directory."""
    return Contract(Path("<text>"), {Path("<text>"): text.encode()}).set(**params)

"""A contract and its analyses. All valuation is the Rust core's."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from valuary import _core
from valuary._books import PathLike, describe_book, names, source_of
from valuary._diagnostics import Diagnostic, translated
from valuary._loaded import Loaded
from valuary._result import Result


def _alone_or_on_a_book(
    analysis: str,
    policies: pd.DataFrame | PathLike | None,
    columns: Mapping[str, str] | None,
    sheet: str | None,
) -> Callable[[_core.Contract, dict[str, object]], _core.Report]:
    if policies is None:
        return lambda core, settings: core.analyse(settings, analysis)
    book = describe_book(source_of(policies), columns, (), sheet)
    return lambda core, settings: core.analyse_book(settings, book, analysis)


class Contract(Loaded[_core.Contract]):
    """A checked contract, from `load` or `parse`. It never changes, and it pickles with its files.

    Every analysis takes the settings of the command line as keywords (`engine`, `paths`,
    `training_paths`, `accuracy`, `tolerance`, `seed`, `threads`, `bounds`, `breakdown`, `tree`,
    `branches`, `scenarios`, `scenario_columns`, `decimal`, `dates` and `without`). Any other keyword sets
    a param; one that shares its name with a keyword is set with `set`. Only a param called `accuracy`,
    `dates` or `scenario_columns` wins over the setting.
    """

    def _load(self) -> _core.Contract:
        return _core.Contract(self._path, list(self._files.items()))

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
        return self._run(options, lambda core, settings: core.analyse(settings, "value"))

    def explain(
        self,
        policies: pd.DataFrame | PathLike | None = None,
        /,
        *,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        **options: Any,
    ) -> Result:
        """What runs when, the engine and why; with `policies`, also how many `plans` they need."""
        return self._run(options, _alone_or_on_a_book("explain", policies, columns, sheet))

    def solve(
        self,
        param: str,
        /,
        target: float = 0.0,
        *,
        between: tuple[float, float] | None = None,
        **options: Any,
    ) -> Result:
        """The `solution` for `param` at which the total is `target`."""
        solving = (param, target, (between[0], between[1]) if between else None)
        return self._run(options, lambda core, settings: core.solve(settings, solving))

    def sweep(
        self,
        vary: Mapping[str, str | Iterable[object]],
        /,
        *,
        solve: str | None = None,
        target: float = 0.0,
        between: tuple[float, float] | None = None,
        **options: Any,
    ) -> Result:
        """The table `sweep`, over lists of values or ranges written `"FROM..TO:STEP"`."""
        axes = [
            (name, [values] if isinstance(values, str) else list(values)) for name, values in vary.items()
        ]
        solving = (solve, target, (between[0], between[1]) if between else None) if solve else None
        return self._run(options, lambda core, settings: core.sweep(settings, axes, solving))

    def project(
        self,
        policies: pd.DataFrame | PathLike | None = None,
        /,
        *,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        **options: Any,
    ) -> Result:
        """The table `projection`, of this contract or of a portfolio of `policies`."""
        return self._run(options, _alone_or_on_a_book("project", policies, columns, sheet))

    def trace(self, path: int = 1, /, **options: Any) -> Result:
        """The table `trace`: every statement that runs on one path."""
        return self._run(options, lambda core, settings: core.trace(settings, path))

    def sensitivities(self, /, *, stresses: str | Iterable[str] = (), **options: Any) -> Result:
        """The table `sensitivities`. A stress is written like `"death=+15%"`."""
        return self._run(options, lambda core, settings: core.sensitivities(settings, names(stresses)))

    def capital(self, /, *, horizon: float = 1.0, level: float = 0.995, **options: Any) -> Result:
        """`capital` and `expected_shortfall`."""
        return self._run(options, lambda core, settings: core.capital(settings, horizon, level))

    def forwards(self, /, at: Iterable[float] = (), **options: Any) -> Result:
        """The table `forwards`, at these times or at every anniversary."""
        return self._run(options, lambda core, settings: core.forwards(settings, list(at)))

    def hedge(self, /, **options: Any) -> Result:
        """The table `hedge` of zero-coupon bonds or, on a tree, the table `portfolios`."""
        return self._run(options, lambda core, settings: core.analyse(settings, "hedge"))

    def scenarios(self, /, **options: Any) -> Result:
        """The tables `scenarios` and `martingale_test`."""
        return self._run(options, lambda core, settings: core.analyse(settings, "scenarios"))

    def report(self, out: PathLike | None = None, /, **options: Any) -> Result:
        """The one-page report, which a notebook shows. It is also written to `out`, if given."""
        result = self._run(options, lambda core, settings: core.analyse(settings, "report"))
        if out is not None:
            result.save(out)
        return result


def load(path: PathLike, /, **params: object) -> Contract:
    """Read and check a contract file, and set params."""
    return Contract(Path(path).absolute()).set(**params)


def parse(text: str, /, **params: object) -> Contract:
    """Check a contract's text, and set params. Paths in it are relative to the working directory."""
    return Contract(Path("<text>"), {Path("<text>"): text.encode()}).set(**params)

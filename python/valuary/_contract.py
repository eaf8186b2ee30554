"""A contract and its analyses. All valuation is the Rust core's."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from valuary import _core
from valuary._diagnostics import Diagnostic, ValuaryError, announce, translated
from valuary._result import Result

PathLike = str | os.PathLike[str]

_SETTINGS: dict[str, object] = {
    "engine": "auto",
    "paths": None,
    "training_paths": None,
    "tolerance": None,
    "seed": 0,
    "threads": None,
    "bounds": False,
    "breakdown": False,
    "tree": None,
    "branches": None,
    "scenarios": None,
}
_COUNTS = ("paths", "training_paths", "seed", "threads", "branches")
# Under a header, as in a CSV file.
FIRST_LINE = 2


def _names(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _whole(name: str, given: object) -> int:
    """A count, which may be written like `1e6`."""
    if not isinstance(given, Real) or not 0 <= float(given) < 2**64 or given % 1:
        raise ValueError(f"`{name}` must be a whole number and not negative, but it is {given!r}")
    return int(math.trunc(given))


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
) -> dict[str, object]:
    """Policies as the core takes them: a path, or a name, a header, cells and the first row's line."""
    return {
        "source": source,
        "columns": list((columns or {}).items()),
        "group_by": _names(group_by),
        "sheet": sheet,
        "is_part": is_part,
    }


def _source(policies: pd.DataFrame | PathLike) -> object:
    if isinstance(policies, pd.DataFrame):
        return ("policies", *cells_of(policies), FIRST_LINE)
    if isinstance(policies, str | os.PathLike):
        return policies
    raise TypeError(f"policies are a pandas DataFrame or a file's path, not a {type(policies).__name__}")


def _alone_or_on_a_book(
    analysis: str,
    policies: pd.DataFrame | PathLike | None,
    columns: Mapping[str, str] | None,
    sheet: str | None,
) -> Callable[[_core.Contract, dict[str, object]], _core.Report]:
    if policies is None:
        return lambda core, settings: core.analyse(settings, analysis)
    book = describe_book(_source(policies), columns, (), sheet)
    return lambda core, settings: core.analyse_book(settings, book, analysis)


@dataclass(frozen=True, eq=False, repr=False)
class Contract:
    """A checked contract, from `load` or `parse`. It never changes, and it pickles with its files.

    Every analysis takes the settings of the command line as keywords (`engine`, `paths`,
    `training_paths`, `accuracy`, `tolerance`, `seed`, `threads`, `bounds`, `breakdown`, `tree`,
    `branches`, `scenarios`, `decimal` and `without`). Any other keyword sets a param; one that shares
    its name with a keyword is set with `set`. Only a param called `accuracy` wins over the setting.
    """

    _path: Path
    _files: Mapping[Path, bytes] = field(default_factory=dict)
    _params: Mapping[str, object] = field(default_factory=dict)
    _without: tuple[str, ...] = ()
    _decimal: str | None = None
    _base: _core.Contract | None = None

    @cached_property
    def _checked(self) -> _core.Contract:
        with translated():
            return self._base or _core.Contract(self._path, list(self._files.items()))

    @cached_property
    def _native(self) -> _core.Contract:
        with translated():
            return self._checked.varied(list(self._params.items()), self._without, self._decimal)

    def _changed(self, **changes: Any) -> "Contract":
        changed = replace(self, _base=self._checked, **changes)
        changed._native.title()  # A misspelt name is an error now, not at the next analysis.
        return changed

    def __reduce__(self) -> tuple[object, ...]:
        files = {path: self._files.get(path) or path.read_bytes() for path in self._native.files()}
        return Contract, (self._path, {**self._files, **files}, self._params, self._without, self._decimal)

    def __repr__(self) -> str:
        return f"<Contract {self.title!r}>"

    @property
    def title(self) -> str | None:
        """The title; a library has none."""
        return self._native.title()

    def set(self, /, **params: object) -> "Contract":
        """The same contract with these params, as numbers or as text such as `"4%"`."""
        return self._changed(_params={**self._params, **params})

    def without(self, *names: str) -> "Contract":
        """The same contract with these rights or guarantees switched off."""
        return self._changed(_without=(*self._without, *names))

    def carrying(self, *paths: PathLike) -> "Contract":
        """The same contract, pickled with further files, such as tables that a column names."""
        files = {Path(path): Path(path).read_bytes() for path in paths}
        return replace(self, _files={**self._files, **files}, _base=None)

    def check(self) -> list[Diagnostic]:
        """Check the contract with its params and data, and return the warnings."""
        with translated():
            return [Diagnostic(*finding) for finding in self._native.check()]

    def _has_param(self, name: str) -> bool:
        try:
            # Zero will do as a number, a condition and a text.
            self.set(**{name: 0})
        except ValuaryError:
            return False
        return True

    def _split(self, options: Mapping[str, Any]) -> tuple["Contract", dict[str, object]]:
        """The contract as the keywords vary it, and the settings among them."""
        params = dict(options)
        settings = {name: params.pop(name, default) for name, default in _SETTINGS.items()}
        settings |= {name: _whole(name, settings[name]) for name in _COUNTS if settings[name] is not None}
        is_setting = "accuracy" in params and not self._has_param("accuracy")
        settings["accuracy"] = params.pop("accuracy") if is_setting else None
        without, decimal = _names(params.pop("without", ())), params.pop("decimal", self._decimal)
        return self._changed(_decimal=decimal).set(**params).without(*without), settings

    def _run(
        self,
        options: Mapping[str, Any],
        analysis: Callable[[_core.Contract, dict[str, object]], _core.Report],
    ) -> Result:
        contract, settings = self._split(options)
        with translated():
            result = Result(analysis(contract._native, settings))
        announce(result.diagnostics, stacklevel=3)
        return result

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
        return self._run(options, lambda core, settings: core.sensitivities(settings, _names(stresses)))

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

    def portfolio(
        self,
        policies: pd.DataFrame | PathLike,
        /,
        *,
        columns: Mapping[str, str] | None = None,
        group_by: str | Iterable[str] = (),
        sheet: str | None = None,
        **options: Any,
    ) -> Result:
        """The totals and the table `policies`. `columns` maps params to other headers.

        Bad rows are warned of and left out, and make `complete` false.
        """
        if isinstance(policies, pd.DataFrame) and options.get("decimal", self._decimal) == "comma":
            _refuse_numbers_as_text(policies)
        book = describe_book(_source(policies), columns, group_by, sheet)
        result = self._run(options, lambda core, settings: core.analyse_book(settings, book, "portfolio"))
        if isinstance(policies, pd.DataFrame):
            # So that a column of results can be assigned to the policies.
            result["policies"].index = policies.index[result["policies"]["line"].to_numpy() - FIRST_LINE]
        return result


def _refuse_numbers_as_text(policies: pd.DataFrame) -> None:
    """A DataFrame's text is read with decimal points, which would turn "1,200" into twelve hundred."""
    for name, column in policies.select_dtypes(exclude="number").items():
        if column.astype(str).str.fullmatch(r"\s*[-+]?\d+([.,]\d+)+\s*%?\s*").any():
            raise ValueError(f"column {name!r} holds numbers as text: give pandas the decimal comma instead")


def load(path: PathLike, /, **params: object) -> Contract:
    """Read and check a contract file, and set params."""
    return Contract(Path(path).absolute()).set(**params)


def parse(text: str, /, **params: object) -> Contract:
    """Check a contract's text, and set params. Paths in it are relative to the working directory."""
    return Contract(Path("<text>"), {Path("<text>"): text.encode()}).set(**params)

"""What a contract and a folder of products have in common: params, settings and books."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from valuary import _core
from valuary._books import (
    FIRST_LINE,
    Cluster,
    PathLike,
    Policies,
    describe_book,
    names,
    refuse_numbers_as_text,
    source_of,
)
from valuary._diagnostics import ValuaryError, announce, translated
from valuary._result import Result

Core = TypeVar("Core", _core.Contract, _core.Products)
Same = TypeVar("Same", bound="Loaded[Any]")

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


def _whole(name: str, given: object) -> int:
    """A count, which may be written like `1e6`."""
    if not isinstance(given, Real) or not 0 <= float(given) < 2**64 or given % 1:
        raise ValueError(f"`{name}` must be a whole number and not negative, but it is {given!r}")
    return int(math.trunc(given))


@dataclass(frozen=True, eq=False, repr=False)
class Loaded(Generic[Core]):
    """It never changes, and it pickles with its files."""

    _path: Path
    _files: Mapping[Path, bytes] = field(default_factory=dict)
    _params: Mapping[str, object] = field(default_factory=dict)
    _without: tuple[str, ...] = ()
    _decimal: str | None = None
    _dates: str | None = None
    # For products, the column that chooses among them.
    _column: str = ""
    _base: Core | None = None

    def _load(self) -> Core:
        raise NotImplementedError

    @cached_property
    def _checked(self) -> Core:
        with translated():
            return self._base or self._load()

    @cached_property
    def _native(self) -> Core:
        variation = {
            "params": list(self._params.items()),
            "without": self._without,
            "decimal": self._decimal,
            "dates": self._dates,
        }
        with translated():
            return self._checked.varied(variation)

    def _changed(self: Same, **changes: Any) -> Same:
        changed = replace(self, _base=self._checked, **changes)
        _ = changed._native  # A misspelt name is an error now, not at the next analysis.
        return changed

    def __reduce__(self) -> tuple[object, ...]:
        files = {path: self._files.get(path) or path.read_bytes() for path in self._native.files()}
        carried = {**self._files, **files}
        fields = (self._path, carried, self._params, self._without, self._decimal, self._dates, self._column)
        return type(self), fields

    def set(self: Same, /, **params: object) -> Same:
        """The same with these params, as numbers or as text such as `"4%"`."""
        return self._changed(_params={**self._params, **params})

    def without(self: Same, *switches: str) -> Same:
        """The same with these rights or guarantees switched off."""
        return self._changed(_without=(*self._without, *switches))

    def carrying(self: Same, *paths: PathLike) -> Same:
        """The same, pickled with further files, such as tables that a column names."""
        files = {Path(path): Path(path).read_bytes() for path in paths}
        return replace(self, _files={**self._files, **files}, _base=None)

    def _has_param(self, name: str) -> bool:
        try:
            # Zero will do as a number, a condition and a text.
            self.set(**{name: 0})
        except ValuaryError:
            return False
        return True

    def _take(self, keywords: dict[str, Any], name: str, default: Any) -> Any:
        """Take a setting out of the keywords, unless a param has its name."""
        return keywords.pop(name) if name in keywords and not self._has_param(name) else default

    def _split(self: Same, options: Mapping[str, Any]) -> tuple[Same, dict[str, object]]:
        """The contract as the keywords vary it, and the settings among them."""
        params = dict(options)
        settings = {name: params.pop(name, default) for name, default in _SETTINGS.items()}
        settings |= {name: _whole(name, settings[name]) for name in _COUNTS if settings[name] is not None}
        settings["accuracy"] = self._take(params, "accuracy", None)
        settings["scenario_columns"] = list((self._take(params, "scenario_columns", None) or {}).items())
        without = names(params.pop("without", ()))
        decimal = params.pop("decimal", self._decimal)
        dates = self._take(params, "dates", self._dates)
        return self._changed(_decimal=decimal, _dates=dates).set(**params).without(*without), settings

    def _run(
        self,
        options: Mapping[str, Any],
        analysis: Callable[[Core, dict[str, object]], _core.Report],
    ) -> Result:
        contract, settings = self._split(options)
        with translated():
            result = Result(analysis(contract._native, settings))
        announce(result.diagnostics, stacklevel=3)
        return result

    def _alone(self, settings: dict[str, object], question: Mapping[str, object]) -> _core.Report:
        raise TypeError("a folder of products needs the policies to value")

    def _ask(
        self, question: Mapping[str, object], policies: Policies | None, options: Mapping[str, Any]
    ) -> Result:
        """Answer for the contract alone or for a book, whose keywords are among the `options`."""
        params = dict(options)
        if policies is None:
            policies = self._take(params, "policies", None)
        said = {name: self._take(params, name, None) for name in ("columns", "group_by", "sheet", "each")}
        if policies is not None:
            said |= {name: params.pop(name) for name in ("columns", "group_by", "sheet") if name in params}
        contract, settings = self._split(params)
        with translated():
            if policies is not None:
                result = contract._on_a_book(settings, question, policies, said)
            elif unusable := [name for name, given in said.items() if given]:
                raise TypeError(f"`{unusable[0]}` needs policies")
            else:
                result = Result(contract._alone(settings, question))
        announce(result.diagnostics, stacklevel=3)
        return result

    def _on_a_book(
        self,
        settings: dict[str, object],
        question: Mapping[str, object],
        policies: Policies,
        said: Mapping[str, Any],
    ) -> Result:
        if isinstance(policies, pd.DataFrame) and self._decimal == "comma":
            refuse_numbers_as_text(policies)
        source = source_of(policies)
        group_by = said["group_by"] or ()
        book = describe_book(source, said["columns"], group_by, said["sheet"], each=bool(said["each"]))
        if isinstance(policies, Cluster):
            policies.prepare(self, settings, book)
        result = Result(self._native.analyse_book(settings, book, question))
        if isinstance(policies, pd.DataFrame) and "policies" in result._report.table_keys():
            # So that a column of results can be assigned to the policies.
            result["policies"].index = policies.index[result["policies"]["line"].to_numpy() - FIRST_LINE]
        return result

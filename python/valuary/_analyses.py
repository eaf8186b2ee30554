"""The analyses that work on a whole book, for a contract and for a folder of products alike."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from valuary._books import PathLike, Policies, names
from valuary._loaded import Core, Loaded
from valuary._result import Result

_MEASURES = {"pricing": False, "risk-neutral": False, "real-world": True}


def _goal(param: str, target: float, between: tuple[float, float] | None) -> tuple[object, ...]:
    return param, target, (between[0], between[1]) if between else None


class Analyses(Loaded[Core]):
    """With `policies`, a DataFrame or a file, each answers for the book.

    The keywords for a book are `columns`, which maps params to other headers, `group_by`, `sheet`, and
    `each`, which puts each policy's own results first. Bad rows are warned of and left out, and make
    `complete` false.
    """

    def _stresses(self, stresses: str | Iterable[str], options: dict[str, Any]) -> dict[str, object]:
        file = self._take(options, "stress_file", None)
        return {"stresses": names(stresses), "stress_files": [] if file is None else [file]}

    def portfolio(self, policies: Policies, /, **options: Any) -> Result:
        """The totals and the table `policies`.

        `by_scenario=True` adds the table `scenarios`, and `cte=[0.7, 0.98]` the table `cte`. With
        `measure="real-world"` they are on real-world scenarios.
        """
        by_scenario = bool(self._take(options, "by_scenario", False))
        cte = self._take(options, "cte", ())
        levels = [cte] if isinstance(cte, int | float) else list(cte)
        measure = self._take(options, "measure", "pricing")
        if measure not in _MEASURES:
            raise ValueError(f'measure is "pricing" or "real-world", but it is {measure!r}')
        if by_scenario or levels:
            tails = {"by_scenario": by_scenario, "cte": levels, "real_world": _MEASURES[measure]}
            return self._ask({"command": "scenarios", **tails}, policies, options)
        if _MEASURES[measure]:
            raise ValueError("a measure is for `by_scenario` and `cte`")
        return self._ask({"command": "portfolio"}, policies, options)

    def explain(self, policies: Policies | None = None, /, **options: Any) -> Result:
        """What runs when, the engine and why; with `policies`, also how many `plans` they need."""
        return self._ask({"command": "explain"}, policies, options)

    def project(self, policies: Policies | None = None, /, **options: Any) -> Result:
        """The table `projection`."""
        return self._ask({"command": "project"}, policies, options)

    def sensitivities(
        self, policies: Policies | None = None, /, *, stresses: str | Iterable[str] = (), **options: Any
    ) -> Result:
        """The tables `sensitivities` and `rates_by_maturity`.

        A stress is written like `"death=+15%"`, and `stress_file` has one to a line. `only` names the
        derivatives to take.
        """
        only = names(self._take(options, "only", ()))
        question = {"command": "sensitivities", "only": only, **self._stresses(stresses, options)}
        return self._ask(question, policies, options)

    def capital(
        self,
        policies: Policies | None = None,
        /,
        *,
        horizon: float = 1.0,
        level: float = 0.995,
        **options: Any,
    ) -> Result:
        """`capital` and `expected_shortfall`."""
        return self._ask({"command": "capital", "horizon": horizon, "level": level}, policies, options)

    def standard_formula(
        self,
        policies: Policies | None = None,
        /,
        *,
        deaths: str | Iterable[str] = (),
        lapses: str | Iterable[str] = (),
        expenses: str | Iterable[str] = (),
        **options: Any,
    ) -> Result:
        """Solvency II's life module, under `standard_formula`. An empty list is filled by the usual names."""
        named = {"deaths": names(deaths), "lapses": names(lapses), "expenses": names(expenses)}
        return self._ask({"command": "standard_formula", **named}, policies, options)

    def solve(
        self,
        param: str,
        /,
        target: float = 0.0,
        *,
        between: tuple[float, float] | None = None,
        **options: Any,
    ) -> Result:
        """The `solution` for `param` at which the total is `target`: of the contract, or of `policies=…`.

        With `each=True`, every policy gets its own.
        """
        return self._ask({"command": "solve", "goal": _goal(param, target, between)}, None, options)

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
        """The table `sweep`, of the contract or of `policies=…`, over lists or ranges `"FROM..TO:STEP"`."""
        axes = [
            (name, [values] if isinstance(values, str) else list(values)) for name, values in vary.items()
        ]
        question = {
            "command": "sweep",
            "vary": axes,
            "goal": _goal(solve, target, between) if solve else None,
        }
        return self._ask(question, None, options)

    def report(self, out: PathLike | None = None, /, **options: Any) -> Result:
        """The page of the contract or of `policies=…`, which a notebook shows. It is also written to `out`.

        That of a book takes `stresses` and `stress_file`.
        """
        if out is not None and not isinstance(out, str | os.PathLike):
            raise TypeError("the first argument is the file to write; give the policies as `policies=`")
        question = {"command": "report", **self._stresses(self._take(options, "stresses", ()), options)}
        result = self._ask(question, None, options)
        if out is not None:
            result.save(out)
        return result

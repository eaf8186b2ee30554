"""The core's errors and warnings as Python's."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from valuary import _core

# A book can have a thousand bad rows; its result lists them all.
_MOST_ANNOUNCED = 10

# Dask pickles an error together with its context, and pickle finds a class by its module.
_core.Failure.__module__ = _core.__name__


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning. `text` is the full report, as the command line shows it."""

    is_warning: bool
    message: str
    place: str | None
    text: str

    def __str__(self) -> str:
        return self.text


class ValuaryError(Exception):
    """There is no result; `diagnostics` says why."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = list(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n" + "\n".join(found.text for found in self.diagnostics)


class ValuaryWarning(UserWarning):
    """A likely slip, an unreliable figure, or a row that could not be valued."""


@contextmanager
def translated() -> Iterator[None]:
    """Raise the core's failures as `ValuaryError`."""
    try:
        yield
    except _core.Failure as failure:
        raise ValuaryError(Diagnostic(*finding) for finding in failure.args[0]) from None


def announce(diagnostics: list[Diagnostic], stacklevel: int) -> None:
    """Issue diagnostics as warnings. The last is always among them, since it sums up bad rows."""
    for found in diagnostics[:-1][:_MOST_ANNOUNCED] + diagnostics[-1:]:
        warnings.warn(f"\n{found.text}", ValuaryWarning, stacklevel=stacklevel + 1)

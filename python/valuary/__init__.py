"""Market-consistent values of life-insurance contracts, their guarantees and their rights."""

from importlib import import_module
from typing import TYPE_CHECKING

from valuary._core import VERSION as __version__  # noqa: N811
from valuary._diagnostics import Diagnostic, ValuaryError, ValuaryWarning

if TYPE_CHECKING:
    from valuary._contract import Contract, load, parse
    from valuary._products import Products, load_products
    from valuary._result import Figure, Result

__all__ = [
    "Contract",
    "Diagnostic",
    "Figure",
    "Products",
    "Result",
    "ValuaryError",
    "ValuaryWarning",
    "__version__",
    "load",
    "load_products",
    "parse",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import pandas only when it is needed, which the command never does."""
        for module in ("_contract", "_products", "_result") if name in __all__ else ():
            if name in (names := vars(import_module(f"valuary.{module}"))):
                return names[name]
        raise AttributeError(f"module 'valuary' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

"""Market-consistent values of life-insurance contracts, their guarantees and their rights."""

from valuary._contract import Contract, load, parse
from valuary._core import VERSION as __version__  # noqa: N811
from valuary._diagnostics import Diagnostic, ValuaryError, ValuaryWarning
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

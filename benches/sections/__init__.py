"""The sections of the performance page, in order: a name, a title, and what measures and writes it."""

from collections.abc import Callable

from benches.measure import Bench
from benches.sections import (
    book_scaling,
    books,
    calibration,
    cluster,
    contracts,
    dated,
    floors,
    peers,
    rights_book,
    risk,
    scaling,
    threads,
    tree,
    workbench,
)

SECTIONS: dict[str, tuple[str, Callable[[Bench], str]]] = {
    "peers": ("Against other tools", peers.measure),
    "calibration": ("Calibration", calibration.measure),
    "contracts": ("Single contracts", contracts.measure),
    "workbench": ("The workbench", workbench.measure),
    "threads": ("Long runs and threads", threads.measure),
    "scaling": ("Growth with the job", scaling.measure),
    "tree": ("Scenario trees", tree.measure),
    "floors": ("Books against hand-written code", floors.measure),
    "books": ("Other books", books.measure),
    "dated": ("Dates off the grid", dated.measure),
    "book-scaling": ("Growth with the book", book_scaling.measure),
    "risk": ("The risk of a book", risk.measure),
    "rights-book": ("A portfolio with rights", rights_book.measure),
    "dask": ("Dask", cluster.measure),
}

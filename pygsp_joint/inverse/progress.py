"""A count of iterations, for solvers that cannot know how many they will need."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pygsp_joint._extras import require

Tick = Callable[[], object]


@contextmanager
def counter(progress: bool, title: str) -> Iterator[Tick]:
    """Give a function to call after each iteration. It shows their number, if asked to."""
    if not progress:
        yield lambda: None
        return
    with require("tqdm", "progress=True").tqdm(desc=title, unit=" iterations") as bar:
        yield bar.update

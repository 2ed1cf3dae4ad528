"""Matching the labels of data to those of a graph's vertices."""

import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?")


class UnsortedNumbers(tuple):
    """The nodes of a NetworkX graph, whose order its user may not know: that of first mention."""

    def warn_of_order(self, what: str) -> None:
        """Say that something without labels is taken in this order."""
        warn(
            f"The graph's numbered nodes are out of order, and {what} are taken in the order of "
            f"list(G): {listed(self, 6)}. To choose the order, give TemporalGraph labels=sorted(G) "
            "or labels=list(G); or pass a DataFrame, which is matched by label."
        )


def _key(label: Hashable) -> Hashable:
    """A CSV header spells the node 3 as "3"."""
    return str(label) if isinstance(label, numbers.Integral) else label


def meaning(label: Hashable) -> Hashable:
    """Return what all spellings of a label share, as 1001, 1001.0 and " 001001" do."""
    if isinstance(label, tuple):
        return tuple(map(meaning, label))
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    if isinstance(label, str):
        label = unicodedata.normalize("NFKC", label).strip()
        return Decimal(label) if _NUMBER.fullmatch(label) else label
    if isinstance(label, float | np.floating) and np.isfinite(label):
        return Decimal(str(label))
    return label.item() if isinstance(label, np.integer) else label


def listed(labels: Sequence[Hashable], most: int = 20) -> str:
    """Write the first few labels for a message."""
    shown = [label.item() if isinstance(label, np.generic) else label for label in labels[:most]]
    return ", ".join(map(repr, shown)) + f" and {len(labels) - most} more" * (len(labels) > most)


def _repeated(labels: Iterable[Hashable]) -> list[Hashable]:
    return [key for key, count in Counter(map(_key, labels)).items() if count > 1]


def checked_labels(labels: Iterable[Hashable] | None, count: int) -> tuple[Hashable, ...] | None:
    """Return one distinct label for each vertex."""
    if labels is None:
        return None
    if isinstance(labels, set | frozenset):
        raise TypeError("Expected labels in the order of the vertices, but a set has no order.")
    if isinstance(labels, UnsortedNumbers):
        names: tuple[Hashable, ...] = labels
    else:
        names = tuple(labels.tolist() if hasattr(labels, "tolist") else labels)
    if len(names) != count:
        raise ValueError(f"Expected {count} labels, one for each vertex, but got {len(names)}.")
    if repeated := _repeated(names):
        raise ValueError(f"Each vertex needs its own label. Repeated: {listed(repeated)}.")
    return names


def find(given: Sequence[Hashable], labels: Sequence[Hashable]) -> NDArray:
    """Return the position in ``given`` of each label, or -1.

    Another spelling counts only if neither side has a second label of that meaning.
    """
    place = {_key(label): index for index, label in enumerate(given)}
    found = np.array([place.get(_key(label), -1) for label in labels], dtype=np.intp)
    if (found < 0).any():
        theirs, ours = list(map(meaning, given)), list(map(meaning, labels))
        uses = Counter(theirs) | Counter(ours)
        place = {key: index for index, key in enumerate(theirs) if uses[key] == 1}
        found = np.where(found < 0, [place.get(key, -1) for key in ours], found)
    return found


def same_labels(given: Sequence[Hashable], labels: Sequence[Hashable]) -> bool:
    """Tell whether the two name the same vertices, in any order."""
    if len(given) != len(labels) or tuple(given) == labels:
        return len(given) == len(labels)
    return np.array_equal(np.sort(find(given, labels)), np.arange(len(given)))


def positions(given: Sequence[Hashable], labels: Sequence[Hashable] | None, count: int) -> NDArray:
    """Return the position in ``given`` of each vertex; by label if the graph has labels."""
    if labels is not None and tuple(given) == labels:
        return np.arange(count)
    problems = {"Repeated": _repeated(given)}
    found = np.arange(count) if labels is None else find(given, labels)
    if labels is not None:
        used = {_key(given[index]) for index in found.tolist() if index >= 0}
        problems["Missing"] = [labels[vertex] for vertex in np.flatnonzero(found < 0).tolist()]
        problems["Extra, not in the graph"] = [label for label in given if _key(label) not in used]
    if any(problems.values()):
        raise ValueError(
            "The data's labels do not match the graph's vertices. "
            + "".join(f"{kind}: {listed(names)}. " for kind, names in problems.items() if names)
            + "Give one column to each vertex, with times down the rows; a vertex without "
            "readings can be a column of NaN for inpaint."
        )
    if len(given) != count:
        raise ValueError(
            f"Expected data for {count} vertices, but got {len(given)}. A DataFrame has times "
            "down its rows and vertices across: if yours is the other way, pass its transpose."
        )
    return found

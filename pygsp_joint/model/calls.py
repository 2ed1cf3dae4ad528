"""What a model is given in one call: checked, screened for markers, and cut into chunks."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pygsp_joint import signals
from pygsp_joint._checks import fits_in_memory, positive_number, warn, whole_number
from pygsp_joint._types import GraphLike, SignalLike
from pygsp_joint.model.data import excerpts
from pygsp_joint.model.data.chunks import Chunk, chunks, lazily
from pygsp_joint.model.data.naming import Names, names_of
from pygsp_joint.model.data.network import Network, duration, read_network
from pygsp_joint.model.data.panel import Context
from pygsp_joint.model.data.records import require_readings
from pygsp_joint.model.multivariate.matched import Matched
from pygsp_joint.model.multivariate.variables import Variables
from pygsp_joint.model.screening.markers import screened_input, without_markers
from pygsp_joint.model.storage import formats
from pygsp_joint.model.variables.options import Options
from pygsp_joint.signals import Signal
from pygsp_joint.signals.vertices import listed
from pygsp_joint.spectrum.records import tracked

Job = Callable[[Matched], NDArray]


class Training(NamedTuple):
    """What a model is learned from."""

    network: Network
    signal: Signal
    context: Context
    options: Options

    @classmethod
    def read(
        cls, G: GraphLike, X: SignalLike, covariates: Any, traits: Any, lazy: bool, **given: Any
    ) -> Self:
        """Check a record, and the options ``given`` for it. A marked trait gets the median."""
        network, signal = read_network(G, X, traits, lazy=lazy)
        options = Options.read(signal, **given)
        if network.traits is not None:
            names = [f"the trait {name!r}" for name in network.trait_names]
            screen = partial(screened_input, markers=options.markers)
            table = np.column_stack(list(map(screen, network.traits.T, names)))
            medians = np.ma.median(np.ma.masked_invalid(table), axis=0).filled(0)
            network = replace(network, traits=np.where(np.isnan(table), medians, table))
        signal = unmarked(signal, options.markers)
        return cls(network, signal, _context(signal, covariates, options.markers, None, 0), options)

    def learn(self, **stages: bool) -> Matched:
        """Fit the variables, match the record with them, and warn of its ignored readings."""
        network, signal, context, options = self
        variables = Variables.fit(network, signal, context, options, **stages)
        matched = Matched.of(network, variables, names_of(signal), signal.values, context)
        check_readings(signal, matched)
        return matched


def match(
    network: Network, variables: Variables, signal: Signal, covariates: Any, ahead: int = 0
) -> tuple[Signal, Matched]:
    """Take the markers out of a signal, and match it. Covariates also cover the steps ``ahead``."""
    signal = unmarked(signal, variables.markers)
    context = _context(signal, covariates, variables.markers, variables.covariates, ahead)
    return signal, Matched.of(network, variables, names_of(signal), signal.values, context)


def _context(signal: Signal, given: Any, markers: Any, names: Names, ahead: int) -> Context:
    """The covariates of a lazy signal may stay lazy."""
    lazy, screen = signals.is_lazy(signal.values), partial(screened_input, markers=markers)
    names, values = signals.read_covariates(given, signal, ahead, names, lazy, screen)
    steps = signal.n_unread + np.arange(signal.values.shape[1] + ahead)
    instants = signal.instants(ahead)
    seconds, wall = (None, None) if instants is None else (row[None] for row in instants)
    covariates = values.transpose(2, 0, 1)[:, :, None] if names else None
    return Context(steps[None], seconds, wall, covariates, tuple(names))


def require_real(signal: Signal) -> None:
    """Refuse complex readings."""
    if np.iscomplexobj(signal.values):
        raise TypeError("Of complex readings, a model only fills the holes. Model X.real apart.")


def check_readings(signal: Signal, matched: Matched) -> None:
    """Refuse a record without readings, and warn of ignored ones. A lazy record is left unread."""
    if not signals.is_lazy(matched.values):
        require_readings(~np.isnan(matched.values).all(axis=(0, 1)).ravel(), names_of(signal))
        matched.warn_of_faults(signal.locate)


def fill(
    signal: Signal, matched: Matched, max_gap: signals.Duration | None, progress: bool = False
) -> Any:
    """Return the record in its own form, with its holes filled."""
    longest = None if max_gap is None else signal.steps_in(max_gap)
    job = partial(Matched.fill, max_gap=longest)
    return signal.like(in_chunks(job, matched, 1 + (longest or 0), progress))


def in_chunks(job: Job, matched: Matched, reach: int = 0, progress: bool = False) -> Any:
    """Do a job a chunk at a time. Chunks overlap by at least ``reach`` steps."""
    parts = chunks(matched.values, max(reach, matched.reach()))
    if signals.is_lazy(matched.values):
        work = _LazyJob(job, matched, is_cut=len(parts) > 1)
        return lazily(work, matched.values, matched.context, parts)
    if len(parts) == 1:
        return job(matched)
    matched, shown = _with_newcomers(matched, parts), tracked(parts, progress, "Filling")
    return np.concatenate([job(matched.during(read))[:, keep] for read, keep in shown], axis=1)


def checked_level(level: float) -> float:
    """Return the share that an interval is to hold."""
    if not positive_number("level", level) < 1:
        raise ValueError(f"Expected level to be a share below 1, such as 0.9, but got {level!r}.")
    return float(level)


def checked_steps(steps: int, network: Network) -> int:
    """Return the length of a forecast."""
    steps = whole_number("steps", steps, 1)
    n_bytes = 400 * steps * network.n_vertices
    fits_in_memory(f"A forecast of {steps:,} steps", n_bytes, "Ask for fewer.")
    return steps


def described(network: Network, variables: Variables) -> str:
    """Return what a ``repr`` says of a model."""
    words = [f"n_vertices={network.n_vertices}"]
    words += [f"step={duration(network.step)!r}"] if network.step else []
    words += [f"covariates={list(variables.covariates)}"] if variables.covariates else []
    words += [f"kinds={list(dict.fromkeys(one.transform.kind for one in variables.each))}"]
    return ", ".join([*words, f"n_variables={len(variables.each)}"])


def unmarked(signal: Signal, markers: tuple[float, ...] | None) -> Signal:
    """Return the signal with holes in place of the markers."""
    return replace(signal, values=without_markers(signal.values, markers)) if markers else signal


def read_end(network: Network, variables: Variables, X: SignalLike) -> Signal:
    """Read as much of a record's end as a forecast needs."""
    read = cache(lambda last: network.read(X, last=last))

    def trusted(last: int) -> NDArray:
        signal, nothing = unmarked(read(last), variables.markers), Context(np.empty(0))
        return Matched.of(network, variables, names_of(signal), signal.values, nothing).unmarked()

    return read(excerpts.to_continue(trusted, variables.memory))


class _LazyJob:
    """A lazy record is first seen here, perhaps in another process. The model travels as stored."""

    def __init__(self, job: Job, matched: Matched, is_cut: bool) -> None:
        self._model = (matched.network, matched.variables)
        self._given = (job, matched.groups, is_cut)

    def __getstate__(self) -> tuple:
        return formats.to_pickle(*self._model), self._given

    def __setstate__(self, state: tuple) -> None:
        self._model, self._given = formats.from_pickle(state[0]), state[1]

    def __call__(self, values: NDArray, context: Context) -> NDArray:
        job, groups, is_cut = self._given
        matched = Matched(*self._model, groups, values, context)
        matched.warn_of_faults(context.locate)
        # Finding where they report most would read the whole record.
        if is_cut and (new := np.flatnonzero(_readings_of_newcomers(matched).any(axis=0)).tolist()):
            warn(
                f"The model knows no level for the sensors number {listed(new)}, which report in "
                "this lazy record. Far from their readings, they are filled as if they never had. "
                "Learn the model again, from this record."
            )
        return job(matched)


def _with_newcomers(matched: Matched, parts: list[Chunk]) -> Matched:
    """Give sensors that the model has never seen their level, from where they report most."""
    if not any(one.fields[0].unseen.any() for one in matched.variables.each):
        return matched
    counts = np.array([_readings_of_newcomers(matched.during(read)) for read, _ in parts])
    while counts.any():
        best = (2 * counts >= counts.max(axis=0).clip(1)).sum(axis=(1, 2)).argmax()
        matched = replace(matched, variables=matched.during(parts[best].read).adapted())
        counts = counts * (counts[best] == 0)
    return matched


def _readings_of_newcomers(matched: Matched) -> NDArray:
    """Count each one's trusted readings, by variable and sensor."""
    return np.array(
        [one.fields[0].unseen * x.panel.known.sum(axis=(1, 2)) for _, one, x in matched.present()]
    )

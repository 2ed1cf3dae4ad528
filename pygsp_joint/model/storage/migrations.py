"""From the arrays of formats 1 and 2 to those of format 3.

Those formats knew a table's rows by their order, and left constants to the code. So the names and
the numbers here are theirs, and must never change. Format 1 lacks some arrays of format 2.
"""

from collections.abc import Mapping
from itertools import compress, count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pygsp_joint._checks import warn
from pygsp_joint.model.storage.codec import Tree, flattened, nested
from pygsp_joint.model.storage.retired import RecordRegression
from pygsp_joint.spectrum.smoothing import without_notches

_BASELINES = (
    "a straight line",
    "the neighbours' mean",
    RecordRegression.kind,
    "the median of nearby cycles",
)
_RULES = (
    "the mean of all",
    "the neighbours' mean",
    "inverse distances",
    "kriging in space",
    "kriging on the graph",
    "the nearest on the graph",
)
_SPANS = (1, 2, 4, 16, 64)
_MEANS = [f"{whose} mean {span}" for whose in ("own", "local", "network") for span in _SPANS]
_ANALOGUES = ["analogue", "smoothed analogue", "analogue error", "smoothed analogue error"]
_HARMFUL_NOTCH = 8  # Notches that multiply the mean precision by more stop the solver too early.
_ABSURD = 1e6  # A model with such notches stored quantiles beyond this.


def to_format_3(arrays: Mapping[str, NDArray]) -> dict[str, NDArray]:
    """Return the arrays of the same model."""
    old = nested(arrays)
    network = {name: x for name, x in old.items() if name == "laplacian" or name in arrays}
    return flattened(network | {"format": 3, "model": _variables(old)})


def _numbered(old: Tree, name: str) -> list[Any]:
    return list(takewhile(bool, (old.get(f"{name}{number}") for number in count())))


def _columns(old: Tree, *names: str) -> Tree:
    """Give arrays of sensors the axes of records and steps."""
    return {name: old[name][:, None, None] for name in names}


def _variables(old: Tree) -> Tree:
    each = _numbered(old, "variable")
    if len(each) != old["n_variables"]:
        raise ValueError("n_variables does not count the variables")
    coupling = old.get("coupling", {}).items()
    links = tuple(link | {"target": int(name[4:]), "edges": (2, 5)} for name, link in coupling)
    return {
        "each": tuple(map(_variable, each)),
        "names": old.get("variable_names"),
        "covariates": old.get("covariate_names", ()),
        "coupling": {"links": links},
        "pooled": _variables(old["pooled"]) if "pooled" in old else None,
    }


def _variable(old: Tree) -> Tree:
    kind, (low, high) = old.get("kind", {}), old["extent"]
    name, unknown = kind.get("name", ["level"])[0], np.full(len(low), np.nan)
    transform = {key: kind.get(key) for key in ("evenness", "persistence", "start", "axis")}
    if name == "amount":
        hurdle = {key: kind[key] for key in ("coefficients", "log_wet", "shapes")}
        hurdle["log_means"] = np.linspace(-8, 2, 11)
        transform = _columns(kind, "sizes") | {"hurdle": hurdle}
    is_held = (low == high) & ((old["member0"]["doubt"] > 0) | ~(low < high).any())
    never_stuck = {"usual": np.full(len(low), np.inf), "step": 0 * is_held, "scale": 0 * is_held}
    screen = {
        "markers": old.get("markers"),
        "have_range": name in ("level", "amount"),
        "accumulate": name == "total",
        "extent": old["extent"],
        "is_nonnegative": not (low < 0).any(),
        "constants": old.get("constants", np.where(is_held, low, unknown)),
        "runs": old.get("habits", never_stuck | {"rests": np.tile(unknown, (3, 1)).T}),
    }
    return {
        "screen": screen,
        "transform": transform | {"kind": name},
        "fields": tuple(_field(own) for own in (old, old.get("field1")) if own),
        "bounds": old["bounds"] if old["bounds"][0] < old["bounds"][1] else None,
        "is_told": kind.get("is_told", False),
        "notes": kind.get("notes", ()),
    }


def _field(old: Tree) -> Tree:
    members = _numbered(old, "member")
    has_terms = "terms" in members[0]
    lengths = _lengths(members[0].get("terms", {}).get("cycles"))
    names = ["the Gaussian model", *["the Gaussian model without terms"] * has_terms]
    names += [f"Gaussian model {number}" for number in range(len(names), len(members))]
    candidates = dict(zip(names, map(_gaussian, members), strict=True))
    for name in compress(_BASELINES, old.get("methods", ())):
        candidates[name] = {"kind": name, "length": max(lengths.values(), default=0)}
    depths, knots = np.minimum(np.arange(8) % 4, 2), np.linspace(0, 3, 13)
    shares = old["shares"] if "methods" in old else old["shares"][depths]
    quantiles = np.where(old["quantiles"].max() > _ABSURD, knots, old["quantiles"])
    calibration = {"knots": knots, "quantiles": quantiles[depths]}
    return {
        "candidates": candidates,
        "weights": dict(zip(candidates, shares.T, strict=True)),
        "edges": (2, 5, 30),
        "groups": np.tile(np.arange(8), (len(members[0]["level"]), 1)),
        "interval": {"calibration": calibration, "floors": np.zeros(8), "draws": 8},
        "kriging": _kriging(old["places"]) if "places" in old else None,
        "forecaster": _forecaster(old["forecaster"], old.get("verdict"), lengths, has_terms),
        "overview": "",
        "notes": old.get("notes", ()),
    }


def _gaussian(old: Tree) -> Tree:
    power, is_format_1 = old["power"], old.get("as_released", True)
    if is_format_1 and np.mean(1 / power) > _HARMFUL_NOTCH * np.mean(1 / without_notches(power)):
        power = without_notches(power)
        warn(
            "This model was saved with no power at frequency 0, which made it fill in straight "
            "lines. Its fills are mended, but its weights and its intervals were fitted to those "
            "lines. Learn it again with JointModel.from_data."
        )
    scaling = _columns(old, "level", "scale") | {"level_error": old["doubt"][:, None, None]}
    mean = {
        "scaling": scaling | {"square_root": old["rooted"], "scale_prior": np.inf},
        "terms": _terms(old["terms"]) if "terms" in old else None,
        "level_span": 0 if is_format_1 else power.shape[1],
    }
    var = {name: old.get(name) for name in ("nearest", "taps")}
    residuals = {"whitening": {"power": power}, "var": var}
    return {"kind": "Gaussian model", "mean": mean, "residuals": residuals}


def _lengths(cycles: Tree | None) -> dict[float, int]:
    """Return the steps in each period."""
    periods = [float(own["period"]) for own in _numbered(cycles or {}, "cycle")]
    return {period: max(round(period / cycles["step"]), 1) for period in periods if cycles}


def _cycles(old: Tree | None) -> Tree | None:
    if old is None:
        return None
    clock = {name: old[name] for name in ("step", "dated", "start", "offset", "by_wall", "is_sure")}
    return clock | {"each": tuple(_numbered(old, "cycle"))}


def _terms(old: Tree) -> Tree:
    trend, effects = old.get("trend"), old.get("effects")
    return _columns(old, "offsets") | {
        "cycles": _cycles(old.get("cycles")),
        "trend": trend and trend | _columns(trend, "slopes"),
        "effects": effects and _effects(effects),
        "scales": old["scales"],
    }


def _effects(old: Tree) -> Tree:
    period, length = next(iter(_lengths(old.get("rhythm")).items()), (0, 0))
    day = length * (length >= 8 and period <= 86_400)
    daily = {"day": day, "memories": (day / 8, day) if day else (1, 4)}
    constants = {"sides": (-1.0, 1, 1), "harmonics": 2, "reach": 0.5}
    return old | daily | constants | {"rhythm": _cycles(old.get("rhythm"))}


def _kriging(old: Tree) -> Tree:
    table, ridges = old["recipes"], (1e12, 100, 10, 1, 0.1, 0.01)
    recipes = {"kinds": np.take(_RULES, table[:, 0].astype(int)), "numbers": table[:, 1:]}
    error, *baselines = old["held_out"]
    kept = {name: old[name] for name in ("levels", "probes", "sizes", "spreads", "stretch", "fits")}
    return kept | {
        "averaging": {"recipes": recipes, "ridges": ridges, "weights": old["shares"]},
        "enough": np.inf,
        "error": error,
        "baselines": dict(zip(_RULES, baselines, strict=False)),
        "local": {"means": old["means"], "slopes": old["slopes"]},
    }


def _forecaster(old: Tree, blend: Tree | None, lengths: dict[float, int], has_terms: bool) -> Tree:
    """The ``blend`` with the baselines, if any, comes before the autoregression alone."""
    model, structural = _autoregression(old), None
    volatility = model["volatility"]
    weights = {model["kind"]: np.ones(len(old["horizons"]))}
    alone = {"weights": weights, "volatility": volatility, "uses_mean": False}
    kinds = {"cyclic": int(old["period"]), "plain": 1} if old["period"] else {"plain": 1}
    stacks = [alone | {"spread": old[f"{k}_spread"], "fewest_steps": kinds[k]} for k in kinds]
    quantiles = [old[f"{kind}_quantiles"] for kind in kinds]
    if blend:
        short = {period: n for period, n in lengths.items() if n <= 2_100}
        seasonal = [{"period": p, "length": short[p], "count": k} for p in short for k in (1, 4)]
        medians = [f"median of {own['count']} cycles of {own['length']}" for own in seasonal]
        names = [model["kind"], "the last value", *["the structural model"] * has_terms, *medians]
        first = {
            "weights": dict(zip(names, blend["shares"], strict=True)),
            "spread": blend["spread"],
            "fewest_steps": max(lengths.values(), default=0),
            "uses_mean": True,
            "volatility": volatility | _columns(blend, "usual_change") | {"fade": 64.0},
        }
        stacks, quantiles = [first, *stacks], [blend["quantiles"], *quantiles]
        if has_terms:
            features = [*_MEANS, *(f"mean of a cycle of {n}" for n in short.values()), *medians]
            structural = {
                "horizons": old["horizons"],
                "means": model["means"],
                "seasonal": tuple(seasonal),
                "span": max(4 * max(short.values()), 64) if short else 256,
                "prior_steps": 8.0,
                "outlying": 2.5,
                "coefficients": dict(zip(features, blend["weights"], strict=True)),
            }
    calibration = {"knots": np.linspace(0, 3.5, 15), "quantiles": np.array(quantiles)}
    parts = {"autoregression": model, "structural": structural, "stacks": tuple(stacks)}
    return parts | {"horizons": old["horizons"], "calibration": calibration}


def _autoregression(old: Tree) -> Tree:
    period, features = int(old["period"]), ["autoregression", "spillover", *_MEANS]
    short = last = {"coefficients": dict(zip(features, old["plain_weights"], strict=True))}
    analogues = cyclic = None
    if period:
        features += _ANALOGUES
        cyclic = last = {"coefficients": dict(zip(features, old["cyclic_weights"], strict=True))}
        analogues = {"period": period, "usual_mismatch": old["usual_mismatch"], "sharpness": 2.0}
        analogues |= {"compared": max(round(period * (1 / 6)), 3), "smoothing": 5}
    if layers := {name[11:]: x for name, x in old.items() if name.startswith("refinement_")}:
        inputs = (*features, "correction", "volatility", "horizon")
        last["perceptron"] = layers | {"features": inputs, "saturation": 4.0, "furthest": 24}
    spillover = {name: old[name] for name in ("neighbours", "gains")}
    return _columns(old, "level", "scale") | {
        "kind": "the autoregression",
        "horizons": old["horizons"],
        "level_range": old["level_range"].T[..., None, None],
        "level_steps": 64,
        "reflections": old["reflections"],
        "spillover": spillover | {"components": old["patterns"], "short": 6, "long": 32},
        "means": {"closest": old["neighbours"][:, :7], "spans": _SPANS},
        "volatility": _columns(old, "usual_change") | {"fade": np.inf, "steps": 32, "share": 0.75},
        "analogues": analogues,
        "short": short,
        "cyclic": cyclic,
    }

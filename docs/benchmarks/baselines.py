"""The baselines that the model is compared with. Records are sensors by times, with NaN."""

import warnings

import numpy as np
import pandas as pd
from scipy import linalg, optimize, spatial, special
from sklearn.linear_model import RidgeCV


def lines(X):
    """Join the readings on both sides of each hole. A sensor without any stays NaN."""
    return pd.DataFrame(X.T).interpolate(limit_direction="both").to_numpy().T


def neighbours(W, X):
    """Return each sensor's mean, plus the mean of what its reporting neighbours add to theirs."""
    means = np.nanmean(X, axis=1, keepdims=True)
    return means + W @ np.nan_to_num(X - means) / np.maximum(W @ (1.0 * ~np.isnan(X)), 1e-300)


def regression(X):
    """Fit a ridge regression of each sensor on all others, whose holes are straight lines."""
    inputs, found = lines(X).T, np.empty_like(X)
    ridges = np.logspace(-2, 4, 7) * inputs.var(axis=0).mean()
    for sensor, x in enumerate(X):
        others, rows = np.delete(inputs, sensor, axis=1), ~np.isnan(x)
        found[sensor] = RidgeCV(ridges).fit(others[rows], x[rows]).predict(others)
    return found


def cycle_median(X, period):
    """Return the median at the same step of all cycles, or a line if none has a reading there."""
    medians = pd.DataFrame(X.T).groupby(np.arange(X.shape[1]) % period).transform("median")
    return np.where(medians.isna().T, lines(X), medians.T)


def recent_cycles(X, period, count, steps):
    """Continue by the median of the last cycles. One cycle of one step gives the last value."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        cycle = np.nanmedian(X[:, -count * period :].reshape(len(X), count, period), axis=1)
    return cycle[:, np.arange(steps) % period]


# Sensors that never report. These return the rows of the absent ones.


def mean_of_neighbours(W, X, absent):
    """Return the weighted mean of the neighbours that report, or of all sensors if none does."""
    weights = W[np.ix_(absent, ~absent)] + 1e-12
    return weights @ lines(X[~absent]) / weights.sum(axis=1, keepdims=True)


def inverse_distances(points, X, absent):
    """Weigh the 8 nearest sensors by their squared distances, inverted."""
    distances = spatial.distance_matrix(points[absent], points[~absent])
    weights = (distances.argsort(axis=1).argsort(axis=1) < 8) / distances**2
    return weights @ lines(X[~absent]) / weights.sum(axis=1, keepdims=True)


def kriging(points, X, absent, traits=None):
    """Krige the levels, and then the changes around them, with a linear drift in the traits."""
    given = lines(X[~absent])
    levels = given.mean(axis=1, keepdims=True)
    distances = spatial.distance_matrix(points, points)
    drift = np.column_stack([np.ones(len(X)), *([] if traits is None else traits.T)])
    terms = (levels, given - levels)
    return sum(_weights(distances / distances.mean(), drift, y, absent) @ y for y in terms)


def _weights(distances, drift, y, absent):
    """Fit the range, shape and nugget of a powered exponential by restricted likelihood."""
    seen, products = np.ix_(~absent, ~absent), y @ y.T
    contrasts = linalg.null_space(drift[~absent].T)
    products = contrasts.T @ products @ contrasts

    def covariance(logs):
        shared = np.exp(-((distances / np.exp(logs[0])) ** (2 * special.expit(logs[1]))))
        return shared + np.exp(logs[2]) * np.eye(len(shared))

    def misfit(logs):
        matrix = contrasts.T @ covariance(logs)[seen] @ contrasts
        size = np.trace(np.linalg.solve(matrix, products))
        return np.linalg.slogdet(matrix)[1] + len(matrix) * np.log(size)

    best = covariance(optimize.minimize(misfit, [0, 0, -2], bounds=[(-3, 3), (-3, 4), (-9, 3)]).x)
    corner = np.zeros((drift.shape[1],) * 2)
    system = np.block([[best[seen], drift[~absent]], [drift[~absent].T, corner]])
    targets = np.vstack([best[np.ix_(~absent, absent)], drift[absent].T])
    return np.linalg.solve(system, targets)[: len(y)].T

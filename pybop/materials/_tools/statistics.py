"""The mean of a series whose samples are correlated, and its standard error."""

from typing import NamedTuple

import numpy as np
from scipy.signal import correlate
from scipy.special import ndtr, stdtrit

from ...model import Floats

LEAST_INDEPENDENT = 8  # samples, for an error bar that is itself good to a quarter
_LAGS = np.arange(1, 5)  # samples, over which a series' pace is measured


class Mean(NamedTuple):
    value: float
    error: float  # one standard deviation of the value
    independent: float  # how many uncorrelated samples the series is worth


def block_means(series: Floats, size: int) -> Floats:
    """Along the first axis. Samples that fill no block are left off at the start."""
    means: Floats = series[len(series) % size :].reshape(-1, size, *series.shape[1:]).mean(axis=1)
    return means


def mean_of(series: Floats) -> Mean:
    """By the initial positive sequence of C. J. Geyer, Statistical Science 7, 473 (1992)."""
    count, offsets = len(series), series - series.mean()
    covariances = correlate(offsets, offsets)[count - 1 :] / count
    if not covariances[0]:
        return Mean(float(series[0]), 0.0, count)
    pairs = covariances[: count - count % 2].reshape(-1, 2).sum(axis=1)
    kept = int(np.argmax(np.append(pairs, 0) <= 0))
    # An oscillation would lower the sum; the error is never put below that of independent samples.
    summed = max(2 * pairs[:kept].sum() - covariances[0], covariances[0])
    independent = count * covariances[0] / summed
    # The series' own mean hides a part of each covariance, which matters in a short series.
    hidden = min(max(4 * kept - 1, 1) / count, 0.75)
    # The sum is itself uncertain. Student's factor keeps the chance of an error bar at 68 %.
    error = np.sqrt(summed / count / (1 - hidden)) * stdtrit(1 / hidden, ndtr(1))
    return Mean(float(series.mean()), float(error), float(independent))


def error_from_pace(series: Floats, spread: float) -> float:
    """The standard error of the mean, for a series whose standard deviation in the long run is
    known. A short run may miss its slowest swings, but it does show how fast it wanders.

    If its correlation decays as exp(-lag / tau), the variance of its change over a lag first grows
    at the rate 2 spread^2 / tau. Noise that is new in each sample only adds a constant to that.
    """
    rate = np.polyfit(_LAGS, [np.var(series[lag:] - series[:-lag]) for lag in _LAGS], 1)[0]
    if rate <= 0:
        return spread
    tau = max(2 * spread**2 / rate - _LAGS.mean(), 0.5)  # by then the growth has slowed a little
    taus = len(series) / tau
    return float(spread * np.sqrt(2 * (taus + np.expm1(-taus))) / taus)

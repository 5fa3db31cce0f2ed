"""Gaussian noise."""

import numpy as np
from numpy.typing import NDArray

from ._model import Array, Fatal, Observations


class Noise:
    """The data and the precision of its noise, both zero for the observations left out."""

    def __init__(self, observations: Observations) -> None:
        used = np.flatnonzero(~observations.omit)
        size = len(observations.data)
        self.data: Array = np.where(observations.omit, 0.0, observations.data)
        self._omit = observations.omit
        self._weights = np.zeros(size)
        self._whitener = None
        if observations.sd is not None:
            self._weights[used] = observations.sd[used] ** -2
        elif observations.covariance is not None:
            self._whitener = np.zeros((len(used), size))
            self._whitener[:, used] = np.linalg.inv(_factor(observations.covariance[np.ix_(used, used)], used + 1))

    def residual(self, outputs: Array) -> Array:
        return np.where(self._omit, 0.0, outputs - self.data)

    def weigh(self, residuals: Array) -> Array:
        """Applies the precision to a vector, or to each row."""
        if self._whitener is None:
            return residuals * self._weights
        return residuals @ self._whitener.T @ self._whitener


def _factor(covariance: Array, numbers: NDArray[np.intp]) -> Array:
    variances = np.diag(covariance)
    for number, variance in zip(numbers, variances):
        if not 0 < variance < np.inf:
            raise Fatal(f"the noise variance of observation {number} is {variance}; it must be positive and finite")
    sd = np.sqrt(variances)
    asymmetric = np.argwhere(~(np.abs(covariance - covariance.T) <= 1e-8 * np.outer(sd, sd)))
    if len(asymmetric):
        column, row = asymmetric[0]
        raise Fatal(f"the noise covariance is not symmetric: row {numbers[row]}, column {numbers[column]} is "
                    f"{covariance[row, column]} but its mirror is {covariance[column, row]}")
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise Fatal("the noise covariance is not positive definite") from None

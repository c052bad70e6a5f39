"""A Gaussian process with varying coefficients, from n × n covariances and the textbook's formulas."""

import numpy as np
from scipy.spatial.distance import cdist


def centred_matern(places, observed, reach):
    """The covariance between f(places) and f(observed), each less the mean of f over the observed."""

    def matern(some):
        u = np.sqrt(3) * cdist(some, observed) / reach
        return (1 + u) * np.exp(-u)

    centring = np.eye(len(observed)) - 1 / len(observed)
    return (matern(places) - matern(observed).mean(axis=0)) @ centring


class DenseProcess:
    """y = Σ x (β + size × f) + r + noise, with flat priors on β."""

    def __init__(self, places, x, y, reach, sizes, sill, error_range, noise):
        self.places, self.x, self.y, self.sizes = places, x, y, sizes
        self.surface = centred_matern(places, places, reach)
        self.shared = sill * np.exp(-cdist(places, places) / error_range)
        self.signal = self.shared + sum(size**2 * self.surface * np.outer(col, col) for size, col in zip(sizes, x.T))
        self.inverse = np.linalg.inv(self.signal + np.diag(noise))
        self.beta_covariance = np.linalg.inv(x.T @ self.inverse @ x)
        self.beta = self.beta_covariance @ x.T @ self.inverse @ y

    def _universal_kriging(self, drift, covariances, variances):
        weights = covariances @ self.inverse
        left = drift - weights @ self.x
        variance = (
            variances - np.sum(weights * covariances, axis=1) + np.sum(left @ self.beta_covariance * left, axis=1)
        )
        return weights @ self.y + left @ self.beta, variance

    def coefficient(self, term):
        """Its mean and variance at each observation."""
        drift, prior = np.eye(len(self.beta))[[term] * len(self.y)], self.sizes[term] ** 2 * self.surface
        return self._universal_kriging(drift, prior * self.x[:, term], prior.diagonal())

    def fitted(self):
        return self._universal_kriging(self.x, self.signal, self.signal.diagonal())

    def fitted_covariance(self):
        left = self.x - self.signal @ self.inverse @ self.x
        return self.signal - self.signal @ self.inverse @ self.signal + left @ self.beta_covariance @ left.T

    def left_out_errors(self):
        projection = self.inverse - self.inverse @ self.x @ self.beta_covariance @ self.x.T @ self.inverse
        return projection @ self.y / projection.diagonal()

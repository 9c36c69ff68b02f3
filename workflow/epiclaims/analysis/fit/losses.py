"""How observations scatter about the model.

Each loss gives residuals whose squares sum to its deviance, so one least-squares solver fits all.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, chdtri, gammaln, stdtrit, xlog1py, xlogy

from epiclaims.model.run import Floats

LEVEL = 0.95
LEAST_MEAN = 1e-10
"""Added to a count's mean, so that a model that predicts none can still be improved on."""
DISPERSIONS = (1e-4, 1e8)
_RESOLUTION = 1e-6  # of the model's values, relative to the data's size


class LeastSquares:
    """Independent normal errors of one unknown variance."""

    nuisance = 1

    def __init__(self, observed: Floats) -> None:
        self.observed = observed
        self._size = float(np.sqrt(np.mean(observed**2))) or 1.0

    def dispersion(self, mean: Floats) -> float:
        """The best value, given the means, of the parameter that `residuals` also takes."""
        return math.inf

    def residuals(self, mean: Floats, dispersion: float) -> Floats:
        return (self.observed - mean) / self._size

    def derivatives(self, mean: Floats, dispersion: float) -> Floats:
        """Of each residual, by its mean."""
        return np.full_like(mean, -1 / self._size)

    def cost(self, mean: Floats, dispersion: float) -> float:
        """What the fit minimises."""
        return float(np.sum(self.residuals(mean, dispersion) ** 2))

    def likelihood_threshold(self, cost: float, degrees_of_freedom: int) -> float:
        """How far the least cost rises at the ends of one parameter's interval."""
        return float(stdtrit(degrees_of_freedom, (1 + LEVEL) / 2)) ** 2 * max(
            cost / degrees_of_freedom, _RESOLUTION**2
        )

    def variance(self, mean: Floats, dispersion: float, degrees_of_freedom: int) -> Floats:
        share = max(self.cost(mean, dispersion) / degrees_of_freedom, _RESOLUTION**2)
        return np.full_like(mean, share * self._size**2)

    def log_likelihood(self, mean: Floats, dispersion: float) -> float:
        variance = float(np.mean((self.observed - mean) ** 2))
        return -len(mean) / 2 * (math.log(2 * math.pi * variance) + 1) if variance else math.inf


class Poisson(LeastSquares):
    """Counts whose variance is their mean."""

    nuisance = 0

    def residuals(self, mean: Floats, dispersion: float) -> Floats:
        mean = _positive(mean)
        gap = self.observed - mean
        if math.isinf(dispersion):
            half = xlog1py(self.observed, gap / mean) - gap
        else:
            spread = (self.observed + dispersion) * np.log1p(gap / (mean + dispersion))
            half = xlog1py(self.observed, gap / mean) - spread
        return np.asarray(np.sign(gap) * np.sqrt(2 * np.maximum(half, 0)))

    def derivatives(self, mean: Floats, dispersion: float) -> Floats:
        variance, residuals = self.variance(mean, dispersion, 0), self.residuals(mean, dispersion)
        exact = (_positive(mean) - self.observed) / (variance * residuals)
        is_close = np.abs(self.observed - _positive(mean)) < 1e-4 * _positive(mean)
        return np.where(is_close | (residuals == 0), -1 / np.sqrt(variance), exact)

    def likelihood_threshold(self, cost: float, degrees_of_freedom: int) -> float:
        return float(chdtri(1, 1 - LEVEL))

    def variance(self, mean: Floats, dispersion: float, degrees_of_freedom: int) -> Floats:
        return _positive(mean) + _positive(mean) ** 2 / dispersion

    def log_likelihood(self, mean: Floats, dispersion: float) -> float:
        counts, mean = self.observed, _positive(mean)
        return float(np.sum(xlogy(counts, mean) - mean - gammaln(counts + 1)))


class NegativeBinomial(Poisson):
    """Counts of variance mean + mean² / dispersion."""

    nuisance = 1

    def dispersion(self, mean: Floats) -> float:
        best = minimize_scalar(
            lambda log: self.cost(mean, math.exp(log)),
            bounds=np.log(DISPERSIONS),
            method="bounded",
            options={"xatol": 1e-7},
        )
        return math.exp(best.x)

    def cost(self, mean: Floats, dispersion: float) -> float:
        return -2 * self.log_likelihood(mean, dispersion)

    def log_likelihood(self, mean: Floats, dispersion: float) -> float:
        counts, mean, size = self.observed, _positive(mean), dispersion
        ways = -betaln(size, counts + 1) - np.log(size + counts)
        return float(np.sum(ways - size * np.log1p(mean / size) - counts * np.log1p(size / mean)))


def _positive(mean: Floats) -> Floats:
    return np.maximum(mean, 0) + LEAST_MEAN


LOSSES = {"least-squares": LeastSquares, "poisson": Poisson, "negative-binomial": NegativeBinomial}

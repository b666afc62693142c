"""Linear inverse models of Niño 3.4, written by hand, over a grid of settings."""

import itertools

import numpy as np
from scipy.stats import norm

from benchmarks.climate.cases import Fold, latitude_weights, nino34

MODES = (3, 5, 8, 10, 12, 15, 20, 25, 30, 40)
LAGS = (1, 2, 3, 4, 6)  # months over which the propagator is estimated


def linear_inverse_models(fold: Fold) -> dict[str, np.ndarray]:
    """The index and its exact Gaussian CRPS, (settings, starts, leads)."""
    sst = fold.data["sst"].astype(float)
    anomaly = (sst - sst[fold.training_rows].mean("time")) * np.sqrt(latitude_weights(sst))
    matrix = anomaly.fillna(0).values.reshape(len(sst), -1)
    eofs = np.linalg.svd(matrix[fold.training_rows], full_matrices=False)[2]
    components, observed = matrix @ eofs[: max(MODES)].T, nino34(sst).values
    mean, truth = observed[fold.training_rows].mean(), observed[fold.valid_rows]
    means, scores = [], []
    for n, lag in itertools.product(MODES, LAGS):
        x, training = components[:, :n], components[fold.training_rows, :n]
        to_index = np.linalg.lstsq(training, observed[fold.training_rows] - mean)[0]
        rows = np.intersect1d(fold.training_rows, fold.training_rows - lag)
        rates, vectors = np.linalg.eig(np.linalg.lstsq(x[rows], x[rows + lag])[0])
        growth = rates.astype(complex) ** (np.arange(1, fold.leads + 1)[:, None] / lag)
        ahead = (vectors @ (growth * np.linalg.solve(vectors, to_index)).T).real
        # What the forecast does not explain of the variance is its spread.
        unexplained = np.var(training @ to_index) - np.var(training @ ahead, axis=0)
        forecast, spread = mean + x[fold.starts] @ ahead, np.sqrt(np.maximum(unexplained, 1e-12))
        z = (truth - forecast) / spread
        means.append(forecast)
        scores.append(spread * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)))
    return {"index": np.array(means), "crps": np.array(scores)}

"""Make variables comparable, whatever their units."""

import numpy as np


def variable_scales(variances: np.ndarray, units: list[str]) -> np.ndarray:
    """Divisors (variables,) that give each variable a total variance of 1, on average.

    Variables that declare the same unit share a divisor, which keeps their true proportion,
    as for the components of a velocity. If all of them do, nothing is divided.
    """
    groups = [unit or index for index, unit in enumerate(units)]
    if len(set(groups)) == 1:
        return np.ones(len(units))
    shared = np.array([variances[[g == group for g in groups]].mean() for group in groups])
    return np.sqrt(np.where(shared > 0, shared, 1.0))

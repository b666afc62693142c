"""Make variables comparable, whatever their units."""

import numpy as np

_DWARFED = 1e-3  # shares of the greatest variance in the same unit
_ROUNDING = 1e-13


def variable_scales(variances: np.ndarray, units: list[str]) -> np.ndarray:
    """Divisors (variables,) that give each variable a total variance of 1, on average.

    Variables that declare the same unit share a divisor, which keeps their true proportion,
    as for the components of a velocity. If all of them do, nothing is divided. One that would
    vanish among them, as metres of rain do beside metres of height, gets its own.
    """
    groups: list[str | int] = []
    for index, unit in enumerate(units):
        greatest = variances[[other == unit for other in units]].max()
        dwarfed = _ROUNDING * greatest < variances[index] < _DWARFED * greatest
        groups.append(unit if unit and not dwarfed else index)
    if len(set(groups)) == 1:
        return np.ones(len(units))
    shared = np.array([variances[[g == group for g in groups]].mean() for group in groups])
    return np.sqrt(np.where(shared > 0, shared, 1.0))

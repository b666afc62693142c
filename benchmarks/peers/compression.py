"""Shrink a tall least-squares problem to a square one with the same solutions.

With ``[features, targets] = Q R``, any ridge or subset regression on the rows of R equals the
one on all the data. That lets a peer's own solver try many settings on a long record.
"""

import numpy as np
from scipy.linalg.lapack import dtpqrt


class Compressed:
    def __init__(self, n_features: int, n_targets: int) -> None:
        self._n_features = n_features
        self._triangle = np.zeros((n_features + n_targets,) * 2, order="F")
        self.rows = 0

    def add(self, features: np.ndarray, targets: np.ndarray) -> None:
        block = np.asfortranarray(np.hstack([features, targets]))
        panel = min(96, block.shape[1])
        self._triangle = dtpqrt(0, panel, self._triangle, block, overwrite_b=True)[0]
        self.rows += len(block)

    @property
    def features(self) -> np.ndarray:
        return self._triangle[:, : self._n_features] / np.sqrt(self.rows)

    @property
    def targets(self) -> np.ndarray:
        return self._triangle[:, self._n_features :] / np.sqrt(self.rows)

"""Every setting of one fit."""

from dataclasses import dataclass, replace

TRENDS = ("none", "linear", "quadratic", "cubic")  # by degree
FORMS = ("flow", "map")
SHAPES = ("anisotropic", "widened", "isotropic")


@dataclass(frozen=True)
class Recipe:
    n_modes: int
    n_clusters: int = 1
    n_centres: int = 0
    width: float = 2.0
    shape: str = "widened"
    degree: int = 1  # of the polynomial trend; 0: none, not even a constant
    form: str = "map"
    memory: int = 0
    seasonal: int = 0  # annual harmonics
    smoothing: int = 0
    substeps: int = 0  # 0: as many as the field needs
    ridge: float = 1e-8  # on the kernels
    trend_ridge: float = 1e-12
    memory_ridge: float = 1e-12  # on the terms that hold the past
    seasonal_ridge: float = 0.1
    # For noisy records: penalties pull towards damped persistence, and weak modes pay more.
    cautious: bool = False

    @property
    def trend(self) -> str:
        return TRENDS[self.degree] if self.degree < len(TRENDS) else f"degree {self.degree}"

    def structure(self) -> "Recipe":
        """What fixes the regression matrix: recipes that share it share a factorisation."""
        return replace(
            self, substeps=0, ridge=0.0, trend_ridge=0.0, memory_ridge=0.0, seasonal_ridge=0.0
        )

"""One record, split into training and test snapshots, and the cached work that is done on it."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import xarray as xr

from benchmarks.paper import OUTPUT
from rbfrom.writing import replacing

STARTS = 100


@dataclass(frozen=True)
class Settings:
    """What is stated beside ``preset="paper"``. A ridge of None is chosen by PRESS."""

    n_clusters: int
    n_centres: int
    width: float
    kernel_shape: str = "anisotropic"
    ridge: float | None = None

    def but(self, **changes) -> "Settings":
        return replace(self, **changes)

    @property
    def key(self) -> str:
        return "-".join(map(str, asdict(self).values()))

    def __str__(self) -> str:
        ridge = "by PRESS" if self.ridge is None else f"{self.ridge:g}"
        return (
            f"K = {self.n_clusters}, {self.n_centres} {self.kernel_shape} kernels of width "
            f"{self.width:g}, ridge {ridge}"
        )


@dataclass
class Study:
    """
    Attributes
    ----------
    load : gives the snapshots, with the attribute ``training_snapshots``
    n_modes : of the POD; None for the system's own coordinates
    leads, steps : the length of each forecast, and of the long run
    """

    name: str
    load: Callable[[], xr.Dataset]
    n_modes: int | None
    leads: int
    steps: int
    folder: Path = OUTPUT

    @cached_property
    def data(self) -> xr.Dataset:
        return self.load()

    @property
    def train(self) -> xr.Dataset:
        return self.data.isel(time=slice(self.data.attrs["training_snapshots"]))

    @property
    def test(self) -> xr.Dataset:
        return self.data.isel(time=slice(self.data.attrs["training_snapshots"], None))

    def cached(self, key: str, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
        path = self.folder / f"{self.name}.{key}.nc"
        if not path.exists():
            before = time.process_time()
            result = compute()
            self.folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as partial:
                result.to_netcdf(partial)
            print(f"{path.stem}: {time.process_time() - before:.0f} s", flush=True)
        return xr.load_dataset(path)

    def reduced(self) -> xr.Dataset:
        if self.n_modes is None:
            return self.train
        return self.cached(
            f"pod{self.n_modes}", lambda: self.train.rbfrom.pod(n_modes=self.n_modes)
        )

    def by_rule(self) -> xr.Dataset:
        """The clusters that the paper's rule chooses."""
        return self.cached("rule", lambda: self.reduced().rbfrom.cluster())

    def model(self, settings: Settings) -> xr.Dataset:
        def fit() -> xr.Dataset:
            options = asdict(settings)
            clustered = self.reduced().rbfrom.cluster(options.pop("n_clusters"))
            return clustered.rbfrom.fit(preset="paper", effort=0, **options)

        return self.cached(f"model.{settings.key}", fit)

    def scores(
        self,
        settings: Settings,
        corrector: bool = True,
        others: Callable[[], dict[str, xr.Dataset]] | None = None,
    ) -> xr.Dataset:
        def evaluate() -> xr.Dataset:
            return self.model(settings).rbfrom.evaluate(
                self.test,
                leads=self.leads,
                starts=STARTS,
                steps=self.steps,
                corrector=corrector,
                others=others and others(),
            )

        kind = ("scores" if corrector else "bare") + ("-with-others" if others else "")
        return self.cached(f"{kind}{self.leads}-{self.steps}.{settings.key}", evaluate)

    def exponents(
        self, settings: Settings, steps: int, count: int, corrector: bool = True
    ) -> xr.Dataset:
        def follow() -> xr.Dataset:
            return self.model(settings).rbfrom.lyapunov(
                steps, self.test.isel(time=[0]), n_exponents=count, corrector=corrector
            )

        return self.cached(f"lyapunov{steps}-{count}-{corrector}.{settings.key}", follow)

    def run(self, settings: Settings, steps: int, fields: bool = True) -> xr.Dataset:
        """From the first test snapshot."""
        return self.model(settings).rbfrom.rollout(steps, self.test.isel(time=[0]), fields=fields)

    def prediction_time(self, scores: xr.Dataset) -> tuple[float, float]:
        """The mean over the starts in Lyapunov times, and its standard error."""
        times = of_model(scores, "valid_prediction_time") * self.data.attrs["lyapunov_exponent"]
        return float(times.mean()), float(times.std() / times.size**0.5)


def of_model(scores: xr.Dataset, name: str) -> xr.DataArray:
    """One score of the model, without those of the baselines."""
    return scores[name].sel(
        {dim: "model" for dim in ("forecast", "source") if dim in scores[name].dims}
    )

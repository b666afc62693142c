"""k-means on the resampled path, and the paper's two-step choice of the number of clusters."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from rbfrom.dynamics.record import Record
from rbfrom.errors import RbfromError
from rbfrom.partition.gaps import cell_means, neighbours, shape_gaps, speed_gap
from rbfrom.partition.geometry import nearest
from rbfrom.partition.resampling import by_arc_length, gaussian_surrogate
from rbfrom.threads import one_blas_thread

_MOST_POINTS = 10_000
_MOST_CLUSTERS = 20
_FEWEST_POINTS_PER_CLUSTER = 20
SPEED_MARGIN = 2  # a gap in speed is clearly above its baseline at this multiple of it
_OPEN = 0.5  # and it has opened at this share of the widest such gap

_Path = tuple[np.ndarray, np.ndarray]  # points, and the speed at each


@dataclass(frozen=True)
class Criteria:
    """By number of clusters. Each gap is the largest between Voronoi neighbours.

    Its baseline is the size that it would have on a homogeneous attractor.
    """

    n_clusters: np.ndarray
    bic: np.ndarray
    subspace_angle: np.ndarray  # its sine; NaN where the tangent spaces are the whole space
    subspace_angle_baseline: np.ndarray
    participation_gap: np.ndarray
    participation_gap_baseline: np.ndarray
    speed_gap: np.ndarray
    speed_gap_baseline: np.ndarray


def _resampled(record: Record) -> _Path:
    rows = record.rows(after=1)
    if not any((record.values[row] != record.values[row + 1]).any() for row in rows):
        raise RbfromError(
            "No snapshot is followed, one time step later, by a different one, so there is no "
            "motion to learn. Give a longer record without gaps."
        )
    return by_arc_length(record, min(len(record), _MOST_POINTS))


def k_means(points: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    if n_clusters == 1:
        return points.mean(axis=0, keepdims=True)
    from sklearn.cluster import KMeans  # slow to import

    # Threads would add in varying order, and change the last bits.
    with one_blas_thread(), threadpool_limits(1, "openmp"):
        found = KMeans(n_clusters, n_init=3, random_state=seed % 2**32).fit(points)
    return found.cluster_centers_[np.argsort(found.cluster_centers_[:, 0])]


def find_centroids(record: Record, n_clusters: int, seed: int) -> np.ndarray:
    """(n_clusters, n_modes), in the record's own units."""
    points, _ = _resampled(record)
    distinct = len(np.unique(points, axis=0))
    if n_clusters > distinct:
        raise RbfromError(
            f"n_clusters={n_clusters:,} is more than the {distinct:,} points that are clustered. "
            'Ask for fewer, or for "auto".'
        )
    return k_means(points, n_clusters, seed) * record.metric


def assign(values: np.ndarray, centroids: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """The nearest centroid's index for each row."""
    blocks = np.array_split(values, 1 + len(values) // _MOST_POINTS)
    return np.concatenate([nearest(block / metric, centroids / metric)[0] for block in blocks])


def _criteria_of(
    centroids: np.ndarray, path: _Path, surrogate: _Path, rng: np.random.Generator
) -> tuple[float, ...]:
    """The BIC of one partition, then each gap and its baseline."""
    (points, speeds), (surrogate_points, surrogate_speeds) = path, surrogate
    (m, r), k = points.shape, len(centroids)
    squares = np.stack([np.sum((points - centroid) ** 2, axis=1) for centroid in centroids], 1)
    labels = squares.argmin(axis=1)
    counts = np.unique(labels, return_counts=True)[1]
    scatter = max(squares.min(axis=1).sum(), np.finfo(float).tiny)
    bic = m * np.log(scatter) + k * np.log(m) - 2 / r * np.sum(counts * np.log(counts / m))
    if k == 1:
        return bic, *np.zeros(6)
    pairs = neighbours(squares)
    angle, participation = shape_gaps(points, labels, pairs)
    gaussian_means = cell_means(surrogate_speeds, nearest(surrogate_points, centroids)[0], k)
    return bic, *angle, *participation, *speed_gap(speeds, labels, pairs, gaussian_means, rng)


def sweep(record: Record, seed: int) -> Criteria:
    path, rng = _resampled(record), np.random.default_rng(seed)
    points, surrogate = path[0], gaussian_surrogate(record, _MOST_POINTS, rng)
    distinct = len(np.unique(points, axis=0))
    counts = np.arange(1, 1 + np.clip(distinct // _FEWEST_POINTS_PER_CLUSTER, 1, _MOST_CLUSTERS))
    rows = [_criteria_of(k_means(points, int(k), seed), path, surrogate, rng) for k in counts]
    return Criteria(counts, *np.transpose(rows))


def elbow(criteria: Criteria) -> int:
    """The last K whose gain in BIC lies before the knee, the point farthest below the chord."""
    gain = -np.diff(criteria.bic)
    if len(gain) < 3:
        return 1
    # With several regimes far apart, the gain rises until the last two are told apart.
    peak = int(gain.argmax())
    falling = gain[peak:]
    knee = int(np.argmax(np.linspace(falling[0], falling[-1], len(falling)) - falling))
    return int(criteria.n_clusters[peak + max(knee, 1)])


def choose(criteria: Criteria) -> int:
    """The smallest K from the elbow to twice that whose neighbours are distinct, or else 1."""
    first, k = elbow(criteria), criteria.n_clusters
    # A NaN angle cannot object.
    in_shape = ~(criteria.subspace_angle <= criteria.subspace_angle_baseline)
    in_shape |= criteria.participation_gap > criteria.participation_gap_baseline
    in_speed = criteria.speed_gap > SPEED_MARGIN * criteria.speed_gap_baseline
    passed = in_shape & in_speed & (first <= k) & (k <= 2 * first)
    # A long record resolves even a slight gap. The paper takes the K at which the gap opens.
    passed &= criteria.speed_gap >= _OPEN * criteria.speed_gap[passed].max(initial=0)
    return int(k[passed][0]) if passed.any() else 1


def transitions(
    record: Record, labels: np.ndarray, n_clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities of the cluster one step later, and the mean length of a stay."""
    rows = record.rows(after=1)
    counts = np.zeros((n_clusters, n_clusters))
    np.add.at(counts, (labels[rows], labels[rows + 1]), 1)
    stays = np.bincount(labels, minlength=n_clusters)
    n_stays = np.maximum(stays - np.diag(counts), 1)
    counts += np.diag(counts.sum(axis=1) == 0)  # never seen to leave
    return counts / counts.sum(axis=1, keepdims=True), stays / n_stays * record.step

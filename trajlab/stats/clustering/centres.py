"""Clusters around centres: k-means on the sphere, and medoids by angle."""

import numpy as np

RESTARTS = 8
MOST_ROUNDS = 200
# The medoids of a larger set are sought among a random draw of this many.
MOST_MEDOID_CANDIDATES = 3000


def spherical_k_means(vectors: np.ndarray, k: int, random: np.random.Generator) -> np.ndarray:
    """``vectors`` are (trajectory, age, 3) of length 1, and so are the centres. The best of several starts."""
    flat = vectors.reshape(len(vectors), -1)
    best, best_fit = np.zeros(len(flat), dtype=int), -np.inf
    for _ in range(RESTARTS):
        centres = flat[[random.integers(len(flat))]]
        while len(centres) < k:  # k-means++
            apart = np.maximum(vectors.shape[1] - (flat @ centres.T).max(axis=1), 1e-15)
            centres = np.vstack([centres, flat[random.choice(len(flat), p=apart / apart.sum())]])
        labels = np.full(len(flat), -1)
        for _ in range(MOST_ROUNDS):
            closeness = flat @ centres.T
            earlier, labels = labels, closeness.argmax(axis=1)
            if np.array_equal(earlier, labels):
                break
            sums = ((labels == np.arange(k)[:, None]) @ flat).reshape(k, -1, 3)
            centres = (sums / np.maximum(np.linalg.norm(sums, axis=2, keepdims=True), 1e-300)).reshape(k, -1)
        if (fit := closeness.max(axis=1).sum()) > best_fit:
            best, best_fit = labels, fit
    return best


def by_angle(bearings: np.ndarray, k: int, random: np.random.Generator) -> np.ndarray:
    """Medoids under the mean angle between matching endpoints. ``bearings`` are (trajectory, age), in degrees."""
    # In 65,536ths of a turn, a subtraction of 16-bit integers goes the short way round by itself.
    turns = np.round(bearings % 360 * (2**16 / 360)).astype(np.int64).astype(np.int16)
    drawn = np.sort(random.permutation(len(turns))[:MOST_MEDOID_CANDIDATES])
    medoids = _medoids(_angles(turns[drawn], turns[drawn]), k)
    return _angles(turns[drawn[medoids]], turns).argmin(axis=0)


def _angles(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    by_age = np.ascontiguousarray(others.T)
    sums = (np.abs(by_age - one[:, None]).view(np.uint16).sum(axis=0, dtype=np.uint32) for one in some)
    return np.fromiter(sums, (np.float32, len(others)), len(some))


def _medoids(apart: np.ndarray, k: int) -> np.ndarray:
    """Partitioning around medoids (Kaufman and Rousseeuw 1990): a greedy start, then the best swap while one helps."""
    chosen, nearest = [], np.full(len(apart), np.inf, dtype=np.float32)
    for _ in range(k):
        chosen.append(int(np.minimum(apart, nearest).sum(axis=1, dtype=float).argmin()))
        nearest = np.minimum(nearest, apart[chosen[-1]])
    for _ in range(MOST_ROUNDS if k > 1 else 0):
        nearest, next_nearest = np.sort(apart[chosen], axis=0)[:2]
        owned = (apart[chosen].argmin(axis=0)[:, None] == np.arange(k)).astype(np.float32)
        with_all = np.minimum(apart, nearest)
        totals = with_all.sum(axis=1, dtype=float)[:, None] + (np.minimum(apart, next_nearest) - with_all) @ owned
        if totals.min() >= nearest.sum(dtype=float) * (1 - 1e-7):
            break
        arriving, leaving = divmod(int(totals.argmin()), k)
        chosen[leaving] = arriving
    return np.array(chosen)

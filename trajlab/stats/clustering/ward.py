"""Ward's linkage without the matrix of all distances, which for 26,000 trajectories would take 2.7 GB."""

import numpy as np

BLOCK_VALUES = 8_000_000


def merges(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A member of each of the two clusters that every merge joins, and the variance that it adds; cheapest first.

    Clusters that are each other's nearest can merge at once and in any order, and a merge brings no cluster nearer
    to a third. So each round merges all such pairs, and looks again only for those that lost their nearest.
    """
    centres, member, copy_of, size = np.unique(
        points, return_index=True, return_inverse=True, return_counts=True, axis=0
    )
    twins = np.setdiff1d(np.arange(len(points)), member)
    pairs, costs = [np.column_stack([member[copy_of.ravel()[twins]], twins])], [np.zeros(len(twins))]
    centres -= centres.mean(axis=0)
    size, formed_at, nearest = size.astype(float), np.zeros(len(size)), np.full(len(size), -1)
    while len(size) > 1:
        _find_nearest(centres, size, nearest)
        own = np.arange(len(size))
        first = np.flatnonzero((nearest[nearest] == own) & (own < nearest))
        if first.size == 0:  # a ring of ties
            first = np.array([_cost(centres, size, own, nearest).argmin()])
        second = nearest[first]
        # Rounding must not put a merge before one that it rests on.
        formed_at[first] = np.max([_cost(centres, size, first, second), formed_at[first], formed_at[second]], axis=0)
        pairs.append(np.column_stack([member[first], member[second]]))
        costs.append(formed_at[first])
        size[first] += size[second]
        centres[first] += (centres[second] - centres[first]) * (size[second] / size[first])[:, None]
        stays, changed = ~np.isin(own, second), np.isin(own, [first, second])
        nearest = np.where(changed | changed[nearest], -1, np.cumsum(stays)[nearest] - 1)[stays]
        centres, size, member, formed_at = centres[stays], size[stays], member[stays], formed_at[stays]
    order = np.argsort(np.concatenate(costs), kind="stable")
    return np.concatenate(pairs)[order], np.concatenate(costs)[order]


def _cost(centres: np.ndarray, size: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return ((centres[first] - centres[second]) ** 2).sum(axis=1) / (1 / size[first] + 1 / size[second])


def _find_nearest(centres: np.ndarray, size: np.ndarray, nearest: np.ndarray) -> None:
    squares, seeking = np.einsum("ij,ij->i", centres, centres), np.flatnonzero(nearest < 0)
    for rows in np.array_split(seeking, min(len(seeking), len(seeking) * len(size) // BLOCK_VALUES + 1)):
        cost = (-2 * centres[rows]) @ centres.T
        cost += squares
        cost += squares[rows, None]
        cost /= 1 / size[rows, None] + 1 / size
        cost[np.arange(len(rows)), rows] = np.inf
        nearest[rows] = cost.argmin(axis=1)


def cut(pairs: np.ndarray, count: int) -> np.ndarray:
    """Each point's cluster, from 0, when the merges stop at ``count`` clusters."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    points = len(pairs) + 1
    links = coo_array((np.ones(points - count), tuple(pairs[: points - count].T)), shape=(points, points))
    return connected_components(links, directed=False)[1]

"""Minimises a quadratic in unknowns that are 0 or more. Everything here is a function of arrays."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

# Swapping all wrong unknowns at once can go round in circles. After so many tries, only one is swapped.
SWAPS_OF_ALL = 5


@dataclass(frozen=True)
class Hessian:
    """A symmetric matrix whose first unknowns fall into blocks, which meet only through the *shared* unknowns.

    Each station's terms are a block, and the map is shared. So the work grows only as the number of stations does.
    """

    blocks: list[np.ndarray]
    cross: np.ndarray  # by (unknown of any block, shared unknown)
    corner: np.ndarray  # by (shared unknown, shared unknown)

    @cached_property
    def slices(self) -> list[slice]:
        edges = accumulate(map(len, self.blocks), initial=0)
        return [slice(*ends) for ends in pairwise(edges)]

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        of_blocks = vector[: len(self.cross)]
        shared = vector[len(self.cross) :]
        by_block = [block @ of_blocks[own] for block, own in zip(self.blocks, self.slices, strict=True)]
        product = np.concatenate([*by_block, of_blocks @ self.cross + self.corner @ shared])
        product[: len(self.cross)] += self.cross @ shared
        return product


class Elimination:
    """Solves hessian @ x = targets for the free unknowns, with the others at 0, by the blocks' Schur complement.

    ``targets`` has a column for each right-hand side. A block is factorised again only when its free unknowns change.
    """

    def __init__(self, hessian: Hessian, targets: np.ndarray) -> None:
        from scipy.linalg.lapack import dposv

        self._cholesky_solve = dposv
        self._hessian = hessian
        first_shared = len(hessian.cross)
        self._block_rows = np.hstack([hessian.cross, targets[:first_shared]])
        self._shared_rows = np.hstack([hessian.corner, targets[first_shared:]])
        # By block: its free unknowns, its rows with those eliminated, and what that takes off the shared rows.
        self._free = [np.zeros(len(block), bool).tobytes() for block in hessian.blocks]
        self._eliminated = np.zeros_like(self._block_rows)
        self._reductions = np.zeros((len(hessian.blocks), *self._shared_rows.shape))
        self._complement = self._shared_rows

    def solve(self, free: np.ndarray) -> np.ndarray:
        first_shared, shared_count = self._hessian.cross.shape
        changed = [
            number for number, own in enumerate(self._hessian.slices) if free[own].tobytes() != self._free[number]
        ]
        for number in changed:
            self._eliminate(number, free[self._hessian.slices[number]])
        if changed:
            self._complement = self._shared_rows - self._reductions.sum(axis=0)

        used = free[first_shared:].nonzero()[0]
        rows = self._complement.take(used, axis=0)
        shared = np.zeros((shared_count, rows.shape[1] - shared_count))
        shared[used] = self._solved(rows.take(used, axis=1), rows[:, shared_count:])
        of_blocks = self._eliminated[:, shared_count:] - self._eliminated[:, :shared_count] @ shared
        return np.concatenate([of_blocks, shared])

    def _eliminate(self, number: int, free: np.ndarray) -> None:
        own = self._hessian.slices[number]
        used = free.nonzero()[0]
        rows = self._block_rows[own].take(used, axis=0)
        block = self._hessian.blocks[number].take(used, axis=0).take(used, axis=1)
        eliminated = self._solved(block, rows)
        self._eliminated[own] = 0
        self._eliminated[own][used] = eliminated
        np.matmul(rows[:, : len(self._shared_rows)].T, eliminated, out=self._reductions[number])
        self._free[number] = free.tobytes()

    def _solved(self, matrix: np.ndarray, sides: np.ndarray) -> np.ndarray:
        return self._cholesky_solve(matrix.T, sides, overwrite_a=True)[1] if len(matrix) else sides


def bounded_minimum(
    hessian: Hessian, target: np.ndarray, free: np.ndarray, tolerance: np.ndarray, signed: np.ndarray | None = None
) -> np.ndarray:
    """Minimise x @ hessian @ x / 2 - target @ x, where only the ``signed`` unknowns may be below 0.

    This is block principal pivoting. ``free`` is a guess of which unknowns will be above 0. An unknown stays at 0
    unless the quadratic falls along it more steeply than its ``tolerance``.
    """
    lowest = np.zeros(len(target)) if signed is None else np.where(signed, -np.inf, 0)
    free = free | (lowest < 0)
    elimination = Elimination(hessian, target[:, None])
    fewest_wrong = len(target) + 1
    tries_left = 0
    for _ in range(1 + 20 * len(target)):
        solution = elimination.solve(free)[:, 0]
        descent = target - hessian @ solution
        wrong = np.where(free, solution < lowest, descent > tolerance).nonzero()[0]
        if not wrong.size:
            break
        tries_left = SWAPS_OF_ALL if len(wrong) < fewest_wrong else tries_left - 1
        fewest_wrong = min(fewest_wrong, len(wrong))
        free[wrong if tries_left > 0 else wrong[-1]] ^= True
    return np.maximum(solution, lowest)

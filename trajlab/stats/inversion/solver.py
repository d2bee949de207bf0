"""A sparse, non-negative fit in which a concentration's variance grows with its expected value.

The variance is taken as mean^1.5, between counting noise and a constant relative error. The fit is Fisher scoring on
a working set: few candidates are in use at once, so each step is a small non-negative least-squares problem.
"""

import numpy as np

# Concentrations are scaled to a mean of 1.
LOWEST_EXPECTED = 0.02
ADDED_AT_ONCE = 40
MOST_STEPS = 40
TOLERANCE = 3e-5
DAMPING = 1e-3


def predicted(matrix: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    used = np.flatnonzero(strengths)
    return np.maximum(matrix[:, used] @ strengths[used].astype(np.float32), LOWEST_EXPECTED).astype(float)


def deviance(measured: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return 2 * (np.sqrt(measured) - np.sqrt(expected)) ** 2 / np.sqrt(expected)


class Problem:
    def __init__(self, matrix: np.ndarray, measured: np.ndarray) -> None:
        self.matrix, self.measured = matrix, measured
        self._size = np.sqrt(np.einsum("ij,ij->j", matrix, matrix) / len(matrix)) + 1e-12

    def fit(self, counts: np.ndarray, sparsity: float, start: np.ndarray | None = None) -> np.ndarray:
        """The candidates' strengths, with each sample counted so many times.

        Every candidate pays the same for its strength, so a weakly seen one needs more evidence than a well seen one.
        """
        share = counts / counts.sum()
        price = np.append(np.full(len(self._size) - 1, sparsity * np.median(self._size)), 0)
        strengths = best = np.append(np.zeros(len(price) - 1), 1.0) if start is None else start
        lowest = np.inf
        for _ in range(MOST_STEPS):
            expected = predicted(self.matrix, strengths)
            cost = share @ deviance(self.measured, expected) + price @ strengths
            if abs(cost - lowest) < TOLERANCE:
                return strengths
            if cost > lowest:
                strengths = (strengths + best) / 2
            else:
                best, lowest = strengths, cost
                strengths = self._step(strengths, expected, share / expected**1.5, price)
        return best

    def _step(self, strengths: np.ndarray, expected: np.ndarray, weight: np.ndarray, price: np.ndarray) -> np.ndarray:
        from scipy.linalg import cholesky, solve_triangular
        from scipy.optimize import nnls

        gain = ((weight * (self.measured - expected)).astype(np.float32) @ self.matrix - price) / self._size
        promising = np.argsort(np.where(strengths > 0, np.inf, -gain))[:ADDED_AT_ONCE]
        working = np.union1d(np.flatnonzero(strengths), [*promising[gain[promising] > 0], len(price) - 1])
        scaled = self.matrix[:, working] * np.sqrt(weight).astype(np.float32)[:, None]
        curvature = (scaled.T @ scaled).astype(float)
        # Neighbouring bumps are nearly alike; a pull toward the last step keeps the system well posed.
        pull = DAMPING * np.diag(curvature) + 1e-12
        target = (np.sqrt(weight) * self.measured).astype(np.float32) @ scaled - price[working]
        root = cholesky(curvature + np.diag(pull), check_finite=False)
        moved = np.zeros_like(strengths)
        right = solve_triangular(root, target + pull * strengths[working], trans="T", check_finite=False)
        moved[working] = nnls(root, right, maxiter=100 * len(working))[0]
        return moved

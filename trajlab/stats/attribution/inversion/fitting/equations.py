"""The normal equations of weighted least squares, from sums that are made once and serve every fit."""

from dataclasses import dataclass, replace

import numpy as np

from trajlab.stats.attribution.inversion.fitting.solver import Hessian

# A ridge, as a share of the Hessian's diagonal. Neighbouring columns are nearly alike, and it keeps them solvable.
DAMPING = 1e-4


@dataclass(frozen=True)
class Segment:
    """The weighted sums of one station's terms in one period."""

    columns: slice  # its place among all coefficients
    arrivals: slice
    hessian_by_block: np.ndarray  # (block, term, term)
    target_by_block: np.ndarray  # (block, term)
    by_arrival: np.ndarray  # (term, arrival)


@dataclass(frozen=True)
class Sums:
    """All that least squares needs of the samples."""

    segments: list[Segment]
    arrival_block: np.ndarray
    arrival_weight: np.ndarray
    arrival_target: np.ndarray


@dataclass(frozen=True)
class NormalEquations:
    """The least-squares problem in which each block of time counts so many times.

    The first unknowns are the *coefficients* of the stations' terms. Each of the others multiplies a *signal*, which
    is what some part of the map brings with each arrival.
    """

    hessian: Hessian
    target: np.ndarray
    signals: np.ndarray  # (unknown of the map, arrival)
    # By segment: its arrivals, and its weighted terms by (term, arrival).
    terms: list[tuple[slice, np.ndarray]]
    # By arrival.
    count: np.ndarray
    weight: np.ndarray
    weighted_measured: np.ndarray

    @classmethod
    def of(cls, sums: Sums, block_counts: tuple[float, ...]) -> "NormalEquations":
        """Give the equations with no map."""
        counts = np.divide(block_counts, np.mean(block_counts), dtype=np.float32)
        blocks = [_damped(np.tensordot(counts, segment.hessian_by_block, 1)) for segment in sums.segments]
        target = np.concatenate([counts @ segment.target_by_block for segment in sums.segments], dtype=float)
        hessian = Hessian(blocks, np.zeros((len(target), 0)), np.zeros((0, 0)))
        count = counts[sums.arrival_block]
        signals = np.zeros((0, len(count)), np.float32)
        terms = [(segment.arrivals, segment.by_arrival) for segment in sums.segments]
        return cls(hessian, target, signals, terms, count, count * sums.arrival_weight, count * sums.arrival_target)

    def with_terms(self, is_kept: np.ndarray) -> "NormalEquations":
        """Keep only some of the coefficients."""
        if is_kept.all():
            return self
        kept = [np.flatnonzero(is_kept[own]) for own in self.hessian.slices]
        blocks = [block[own][:, own] for block, own in zip(self.hessian.blocks, kept, strict=True)]
        return replace(
            self,
            hessian=Hessian(blocks, self.hessian.cross[is_kept], self.hessian.corner),
            target=np.delete(self.target, np.flatnonzero(~is_kept)),
            terms=[(arrivals, rows[own]) for (arrivals, rows), own in zip(self.terms, kept, strict=True)],
        )

    def with_signals(self, signals: np.ndarray) -> "NormalEquations":
        """Add unknowns of the map. Only their own products are worked out."""
        all_signals = np.concatenate([self.signals, signals])
        earlier = len(self.signals)
        root = np.sqrt(self.weight)
        weighted = signals * root
        corner = np.empty((len(all_signals), len(all_signals)))
        corner[:earlier, :earlier] = self.hessian.corner
        corner[earlier:, earlier:] = _damped(weighted @ weighted.T)
        weighted *= root
        corner[:earlier, earlier:] = self.signals @ weighted.T
        corner[earlier:, :earlier] = corner[:earlier, earlier:].T
        cross = np.hstack([self.hessian.cross, self._products_with_terms(signals)])
        target = np.concatenate([self.target, signals @ self.weighted_measured])
        return replace(self, hessian=Hessian(self.hessian.blocks, cross, corner), target=target, signals=all_signals)

    def target_beyond(self, known: np.ndarray) -> np.ndarray:
        """Give the target once a known signal has been taken off the measurements."""
        return self.target - np.concatenate([self._products_with_terms(known), self.signals @ (self.weight * known)])

    def residual(self, coefficients: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """Give the weighted residual by arrival, which is minus the misfit's gradient with respect to the signal."""
        of_terms = np.zeros(len(signal), np.float32)
        for (arrivals, rows), own in zip(self.terms, self.hessian.slices, strict=True):
            of_terms[arrivals] += weighted_sum(coefficients[own], rows)
        return self.weighted_measured - self.weight * signal - self.count * of_terms

    def _products_with_terms(self, signals: np.ndarray) -> np.ndarray:
        counted = signals * self.count
        return np.concatenate([rows @ counted[..., arrivals].T for arrivals, rows in self.terms])


def weighted_sum(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Give weights @ rows. Where most weights are 0, it is quicker to pick the other rows first."""
    used = weights.nonzero()[0] if 3 * np.count_nonzero(weights) < len(weights) else slice(None)
    return weights[used].astype(np.float32) @ rows[used]


def _damped(hessian: np.ndarray) -> np.ndarray:
    damped = hessian.astype(float)
    np.fill_diagonal(damped, damped.diagonal() * (1 + DAMPING) + 1e-12)
    return damped

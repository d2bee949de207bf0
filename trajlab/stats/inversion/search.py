"""Chooses the inversion's settings by how well they predict blocks of time that the fit has not seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trajlab.stats.inversion.design import Design, Settings
from trajlab.stats.inversion.solver import Problem, deviance, predicted

FOLDS = 5
BLOCKS = 30
FIRST_GUESS = {
    "error_km_per_hour": 2.0,
    "lifetime_hours": 50.0,
    "height_scale_m": 3000.0,
    "washout_per_mm": 0.1,
    "sparsity": 0.03,
}
# A setting that is worse than the best by this many standard errors gets 1/e of its weight in the final maps.
DOUBT = 0.7


@dataclass(frozen=True)
class Trial:
    strengths: list[np.ndarray]  # by fold
    held_out: np.ndarray  # by sample
    losses: np.ndarray  # by block


class Search:
    def __init__(self, design: Design, measured: np.ndarray, progress: Callable[[int], object] | None) -> None:
        self._design, self._measured, self._progress = design, measured, progress
        self._block = np.arange(len(measured)) * BLOCKS // len(measured)
        self.fold = self._block % FOLDS
        self._trials: dict[Settings, Trial] = {}
        self._latest: tuple[Settings, Problem] | None = None

    def _problem(self, settings: Settings) -> Problem:
        model = replace(settings, sparsity=0)
        if self._latest is None or self._latest[0] != model:
            self._latest = None  # frees the old matrix first
            self._latest = model, Problem(self._design.matrix(settings), self._measured)
        return self._latest[1]

    def _loss(self, settings: Settings, near: Settings | None = None) -> float:
        if settings not in self._trials:
            problem = self._problem(settings)
            starts = self._trials[near].strengths if near and near.width_km == settings.width_km else None
            fits: list[np.ndarray] = []
            held_out = np.empty_like(self._measured)
            for number in range(FOLDS):
                held = self.fold == number
                fits.append(problem.fit(1.0 * ~held, settings.sparsity, starts[number] if starts else None))
                held_out[held] = predicted(problem.matrix, fits[-1])[held]
            self._trials[settings] = Trial(fits, held_out, np.bincount(self._block, deviance(self._measured, held_out)))
            if self._progress:
                self._progress(len(self._trials))
        return float(self._trials[settings].losses.sum())

    def climb(self) -> Settings:
        """Move one setting at a time along its ladder for as long as that helps."""
        ladders = self._design.ladders
        first = {name: FIRST_GUESS.get(name) for name in ladders}
        best = Settings(
            **{n: v if v in ladders[n] else ladders[n][(len(ladders[n]) - 1) // 2] for n, v in first.items()}
        )
        self._loss(best)
        for name in (
            "sparsity",
            "washout_per_mm",
            "lifetime_hours",
            "height_scale_m",
            "width_km",
            "error_km_per_hour",
            "width_km",
            "washout_per_mm",
            "sparsity",
        ):
            for direction in (1, -1):
                start = best
                while 0 <= (rung := ladders[name].index(getattr(best, name)) + direction) < len(ladders[name]):
                    other = replace(best, **{name: ladders[name][rung]})
                    if self._loss(other, best) >= self._loss(best):
                        break
                    best = other
                if best != start:
                    break
        return best

    def held_out(self) -> np.ndarray:
        """Each fold as predicted with the settings that did best on the other folds, so that none chooses its own."""
        estimate = np.empty_like(self._measured)
        for number in range(FOLDS):
            others = np.arange(BLOCKS) % FOLDS != number
            trial = min(self._trials.values(), key=lambda one: one.losses[others].sum())  # noqa: B023
            estimate[self.fold == number] = trial.held_out[self.fold == number]
        return estimate

    def resample(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, float]:
        """Maps fitted to reweighted blocks, under settings that the data cannot tell from the best; the background."""
        losses = np.array([trial.losses for trial in self._trials.values()])
        excess = losses - losses[losses.sum(axis=1).argmin()]
        weight = np.exp(-excess.mean(axis=1) / (DOUBT * excess.std(axis=1) / np.sqrt(BLOCKS) + 1e-12))
        picks = np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(count) + 0.5) / count)
        maps, backgrounds = [], []
        for settings in np.array(list(self._trials))[picks]:
            counts = random.exponential(size=BLOCKS)[self._block]  # the Bayesian bootstrap
            strengths = self._problem(settings).fit(counts, settings.sparsity, self._trials[settings].strengths[0])
            maps.append(self._design.source(settings, strengths))
            backgrounds.append(strengths[-1])
        return np.array(maps), float(np.mean(backgrounds))

"""Chooses the inversion's settings by how well they predict blocks of time that the fit has not seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.fitting.candidates import Candidates
from trajlab.stats.attribution.inversion.fitting.design import Ladders
from trajlab.stats.attribution.inversion.fitting.model import Fit, NoMap, Problem, Settings, predict_held_out
from trajlab.stats.attribution.inversion.measurements.record import Record

# Is told how many new settings have been tried. It is called often, also with 0, since it may stop the work.
Tick = Callable[[int], object]


class MapModel(Protocol):
    """What ``FreeMap`` and ``CorrectedPrior`` have in common."""

    problem: Problem
    candidates: Candidates

    @property
    def ladders(self) -> Ladders: ...

    def fit(self, settings: Settings, counts: np.ndarray, start: Fit | None = None) -> Fit: ...

    def refit(self, settings: Settings, counts: np.ndarray, start: Fit) -> Fit: ...

    def errors(self, fit: Fit, count: int, random: np.random.Generator) -> np.ndarray: ...


@dataclass(frozen=True)
class Trial:
    fits: list[Fit]  # by fold
    held_out: np.ndarray  # by sample
    losses: np.ndarray  # by block


def usual_settings(ladders: Ladders) -> Settings:
    usual = {name: ladder[0] for name, ladder in ladders.items()}
    return Settings(**{"nearby_sparsity": constants.NEARBY_SPARSITY} | usual)


def standard_errors(gains: np.ndarray) -> float:
    """Give the mean of the blocks' gains, in standard errors."""
    return float(gains.mean() / (gains.std(ddof=1) / np.sqrt(len(gains)) + 1e-12))


def gain_over(record: Record, baseline: np.ndarray, held_out: np.ndarray) -> float:
    """Give the gain of one prediction over another, in standard errors. One too small to matter counts as none."""
    before = record.deviance(baseline)
    gains = before - record.deviance(held_out)
    gain = standard_errors(record.by_block(gains))
    return gain if gains.sum() > constants.NEGLIGIBLE_GAIN * before.sum() else min(gain, 0)


def cross_validate(model: MapModel | NoMap, settings: Settings) -> Trial:
    """Predict each fold from the others."""
    fits: list[Fit] = []
    for counts in _training_counts():
        fits.append(model.fit(settings, counts, fits[-1] if fits else None))
    return _trial_of(fits)


def _training_counts() -> np.ndarray:
    """Give, by (fold, block), 1 for the blocks that are fitted and 0 for those that are left out."""
    return 1.0 * (np.arange(constants.BLOCKS) % constants.FOLDS != np.arange(constants.FOLDS)[:, None])


def _trial_of(fits: list[Fit]) -> Trial:
    record = fits[0].problem.record
    held_out = predict_held_out(fits)
    return Trial(fits, held_out, record.by_block(record.deviance(held_out)))


def nested_prediction(trials: list[Trial], record: Record) -> np.ndarray:
    """Predict each fold by the trial that did best on the other folds, so that no fold chooses its own settings."""
    losses = _training_counts() @ np.array([trial.losses for trial in trials]).T
    return np.choose(record.block % constants.FOLDS, [trials[best].held_out for best in losses.argmin(axis=1)])


def _climbed(best: Settings, ladders: Ladders, is_better: Callable[[Settings, Settings], bool]) -> Settings:
    """Move one setting at a time along its ladder, for as long as that helps."""
    for name, (_, rungs) in ladders.items():
        for direction in (1, -1):
            start = best
            rung = rungs.index(getattr(best, name)) + direction
            while 0 <= rung < len(rungs) and is_better(other := replace(best, **{name: rungs[rung]}), best):
                best = other
                rung += direction
            if best != start:
                break
    return best


class Search:
    def __init__(self, model: MapModel, no_map: NoMap, tick: Tick) -> None:
        self.model = model
        self.record = model.problem.record
        self.best = usual_settings(model.ladders)
        self.tick = tick
        self._is_one_episode = False
        self.trials = {self.best: cross_validate(model, self.best)}
        self.without_map = cross_validate(no_map, self.best).held_out

    def climb(self) -> None:
        """Choose the settings."""
        usual = self.best
        self.best = _climbed(usual, self.model.ladders, self._predicts_better)
        has_peak = bool(self.record.extraordinary(self.without_map).any())
        self._is_one_episode = has_peak and self.gain() < constants.CONVINCING
        if self._is_one_episode:
            # With the episode left out, nothing remains to choose by. So transport is chosen by how well it fits.
            self.best = _climbed(usual, self.model.candidates.design.ladders, self._fits_better)

    def _predicts_better(self, settings: Settings, rival: Settings) -> bool:
        folds = zip(_training_counts(), self.trials[rival].fits, strict=True)
        self.trials[settings] = _trial_of([self.model.refit(settings, counts, like) for counts, like in folds])
        self.tick(1)
        needed = constants.LEAST_GAIN if settings.sparsity == rival.sparsity else constants.LEAST_GAIN_FOR_SPARSITY
        return standard_errors(self.trials[rival].losses - self.trials[settings].losses) > needed

    def _fits_better(self, settings: Settings, rival: Settings) -> bool:
        fits = (self.model.fit(each, np.ones(constants.BLOCKS), self.start_for(each)) for each in (settings, rival))
        own, other = (self.record.deviance(fit.predict()).sum() for fit in fits)
        return bool(own < (1 - constants.NEGLIGIBLE_GAIN) * other)

    def start_for(self, settings: Settings) -> Fit:
        return self.trials.get(settings, next(iter(self.trials.values()))).fits[0]

    def held_out(self) -> np.ndarray:
        return nested_prediction(list(self.trials.values()), self.record)

    def gain(self) -> float:
        """Give what the map adds to the prediction, in standard errors."""
        return gain_over(self.record, self.without_map, self.held_out())

    def plausible(self, count: int) -> list[Settings]:
        """Pick so many times among the settings that the data cannot tell from those chosen."""
        if self._is_one_episode:
            return [self.best] * count
        tried = [settings for settings in self.trials if settings.sparsity == self.best.sparsity]
        excess = np.array([self.trials[settings].losses - self.trials[self.best].losses for settings in tried])
        worse = np.array([max(0.0, standard_errors(losses)) for losses in excess])
        weight = np.exp(-worse / constants.DOUBT)
        picks = np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(count) + 0.5) / count)
        return [tried[pick] for pick in picks]

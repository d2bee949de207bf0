"""Against openair, HYSPLIT and the planted worlds. The figures in docs/methods.md come from the same functions."""

import numpy as np
import pytest

import trajlab as tl
from benchmarks import validation

pytestmark = pytest.mark.usefixtures("shared")


@pytest.mark.parametrize("name", validation.OPENAIR_GRIDS)
def test_openairs_grids(name):
    assert validation.openair_difference(name) < 1e-9


def test_openairs_angle_clusters():
    assert validation.angle_rand_index() >= 0.95


def test_hysplits_cluster_example():
    same, variance_difference = validation.hysplit_clusters()
    assert same == 61 and variance_difference < 0.1


def test_the_shift_keeps_its_level_where_the_bootstrap_does_not():
    assert validation.false_alarms("shift") <= 7 < validation.false_alarms("bootstrap", 5)


def test_the_planted_sources_are_significant():
    assert min(map(validation.sources_found, validation.WORLDS)) >= 75


@pytest.mark.parametrize(("method", "least"), [(tl.rtwc, 0.65), (tl.invert, 0.8)])
def test_the_planted_sources_are_recovered(method, least):
    assert np.median([validation.recovery(method, world) for world in validation.WORLDS]) >= least


def test_the_sulphur_model_runs_on_both_real_studies():
    for scores in validation.sulphur_scores().values():
        assert scores["pairs"] > 500 and scores["r"] > 0 and -100 < scores["nmb"] < 0

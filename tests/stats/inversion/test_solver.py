import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import lsq_linear

from trajlab.stats.attribution.inversion.fitting.solver import Elimination, Hessian, bounded_minimum

TERMS = (7, 1, 12)
SHARED = 20


def stations_and_map(random):
    """Give a Jacobian in which each station has its own rows and terms, and its Hessian in blocks."""
    # Neighbouring columns are nearly alike, as bumps are.
    own = [random.normal(size=(30, count)).cumsum(axis=1) for count in TERMS]
    terms = block_diag(*own)
    shared = random.normal(size=(len(terms), SHARED)).cumsum(axis=1)
    return np.hstack([terms, shared]), Hessian([rows.T @ rows for rows in own], terms.T @ shared, shared.T @ shared)


@pytest.mark.parametrize("seed", range(8))
def test_the_bounded_minimum_is_that_of_scipys_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    jacobian, hessian = stations_and_map(random)
    count = jacobian.shape[1]
    measured = random.normal(size=len(jacobian))
    signed = random.random(count) < 0.2
    expected = lsq_linear(jacobian, measured, (np.where(signed, -np.inf, 0), np.inf), method="bvls").x
    found = bounded_minimum(hessian, jacobian.T @ measured, random.random(count) < 0.5, np.full(count, 1e-9), signed)
    assert (expected == 0).any()
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_elimination_by_blocks_equals_a_dense_solution_as_the_free_unknowns_change():
    random = np.random.default_rng(0)
    jacobian, hessian = stations_and_map(random)
    targets = random.normal(size=(jacobian.shape[1], 3))
    elimination = Elimination(hessian, targets)
    for share in (0.5, 1, 0, 0.1, 0.5):
        free = random.random(len(targets)) < share
        expected = np.zeros_like(targets)
        expected[free] = np.linalg.solve(jacobian[:, free].T @ jacobian[:, free], targets[free])
        np.testing.assert_allclose(elimination.solve(free), expected, atol=1e-10)

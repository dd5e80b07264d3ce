"""The reverse Huber penalty (Owen 2007), written as the page on contributing says."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import glm_data, moments, regression
from scipy.special import expit

from skods import GeneralizedDantzigSelector, GeneralizedDantzigSelectorCV
from skods._utils.parameters import check_number
from skods.penalties import L1
from skods.penalties._base import CompiledPenalty
from skods.penalties._term import Face, Term, prox_kernel


class ReverseHuber(CompiledPenalty):
    """``|w|`` up to the ``knee``, and the parabola that continues it smoothly beyond."""

    def __init__(self, knee=1.0):
        self.knee = knee

    def _term(self, columns):
        return LeastTerm(check_number("knee", self.knee), columns.size)

    def _own_norm(self):
        return L1()


@prox_kernel
def prox(x, step, data, out):
    (knee,), _, floor = data
    for j in range(x.size):
        value = max(x[j], floor)
        if abs(value) > knee + step:
            out[j] = value / (1.0 + step / knee)
        else:
            out[j] = value - min(max(value, -step), step)


class LeastTerm(Term):
    """Only what is required."""

    prox_kernel = prox

    def __init__(self, knee, size):
        super().__init__(size, np.array([knee]))
        self.knee = knee

    def value(self, w):
        beyond = np.maximum(np.abs(w) - self.knee, 0.0)
        return float(np.abs(w).sum() + beyond @ beyond / (2 * self.knee))


class FullTerm(LeastTerm):
    allows_working_set = has_faces = True

    def _restrict(self, columns):
        return FullTerm(self.knee, columns.size)

    def face(self, w):
        members = np.flatnonzero(w)
        slopes = np.sign(w[members]) * np.maximum(np.abs(w[members]) / self.knee, 1.0)
        return Face(members, slopes, np.diag((np.abs(w[members]) > self.knee) / self.knee))


class FullReverseHuber(ReverseHuber):
    def _term(self, columns):
        return FullTerm(check_number("knee", self.knee), columns.size)


both = pytest.mark.parametrize("penalty", [ReverseHuber(0.5), FullReverseHuber(0.5)], ids=repr)


@both
@pytest.mark.parametrize(
    ("p", "correlation", "positive"), [(12, 0.0, False), (12, 0.9, True), (150, 0.5, False)]
)
def test_fits_are_certified_and_optimal(penalty, p, correlation, positive):
    X, y = regression(60, p, correlation=correlation)
    X[:, 1] *= -1
    (A, b), w = moments(X, y), cp.Variable(p, nonneg=positive)
    value = cp.norm1(w) + cp.sum_squares(cp.pos(cp.abs(w) - 0.5))
    optimum = cp.Problem(cp.Minimize(value), [cp.abs(b - A @ w) <= 0.2]).solve("CLARABEL")
    model = GeneralizedDantzigSelector(0.2, penalty=penalty, positive=positive).fit(X, y)
    assert model.kkt_residual_ <= 1e-7
    assert penalty.value(model.coef_) == pytest.approx(optimum, rel=1e-6)
    assert_allclose(model.coef_, w.value, atol=1e-3)
    assert 0 < np.count_nonzero(np.abs(model.coef_) > 0.5) < p


@both
def test_it_serves_a_family(penalty):
    X, y = glm_data("binomial")
    model = GeneralizedDantzigSelector(0.05, penalty=penalty, family="binomial").fit(X, y)
    scores = X.T @ (y - expit(model.decision_function(X))) / len(y)
    assert model.kkt_residual_ <= 1e-7
    assert np.abs(scores).max() == pytest.approx(0.05, rel=1e-6)


@both
def test_it_serves_cross_validation_and_several_targets(penalty):
    X, y = regression(80, 10)
    tuned = GeneralizedDantzigSelectorCV(alphas=8, cv=3, penalty=penalty).fit(X, y)
    assert tuned.get_support()[:3].all()
    # Two copies of y have the same problem in the norms of the columns' coefficients.
    twice = GeneralizedDantzigSelector(0.3, penalty=penalty).fit(X, np.c_[y, y] / 2**0.5)
    once = GeneralizedDantzigSelector(0.3, penalty=penalty).fit(X, y)
    assert_allclose(twice.coef_[0] * 2**0.5, once.coef_, atol=1e-5)

"""What the default solver promises of its steps, and each of its methods on its own.

One method takes over from another, so a whole fit would hide a fault in any but the last.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import glm_data, regression

from skods import (
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    OrderedDantzigSelector,
    dantzig_path,
)
from skods._estimators.generalized import terms_for
from skods._estimators.inputs import check_response
from skods.datasets import make_sparse_regression
from skods.penalties import L1, ElasticNet, GroupL2, KSupport, SortedGroupL2, SortedL1
from skods.solvers._newton import LocalModels, multipliers, on_faces
from skods.solvers._pivoting import trace
from skods.solvers._problem import Problem
from skods.solvers._run import Run
from skods.solvers._steps.preconditioned import PreconditionedIteration
from skods.solvers._steps.restarted import NonLinearIteration, RestartedIteration

pytestmark = pytest.mark.filterwarnings("ignore::skods.FDRWarning")

GROUPS = np.array([0, 1, 2, 0, 1, 0, 3, 4, 4, 5, 5, 5])
WITH_BOTH = [L1(np.arange(1.0, 13) / 6), SortedL1(), ElasticNet(0.3), GroupL2(GROUPS)]
WITH_MODELS = [*WITH_BOTH, SortedGroupL2(GROUPS, np.linspace(3, 0.3, 6))]
WITH_FACES = [*WITH_BOTH, KSupport(3)]
FAMILIES = ["gaussian", "binomial", "poisson"]


def name(penalty):
    return type(penalty).__name__


def posed(X, y, penalty, fraction, family="gaussian"):
    """The whole problem, which judges by passes over X, and its block of all columns."""
    response, _ = check_response(X, y, None, fit_intercept=True, standardize=False, family=family)
    f, g = terms_for(penalty, None, False, response)
    whole = Problem(response.operator(), response.b, f, g, fraction * g.dual_norm(response.b))
    return whole, whole.restrict(np.arange(whole.size))


def new_run():
    return Run(1e-10, 10**6, False, False, None)


def assert_solves(whole, point):
    assert point.w.any()
    assert whole.evaluate(point.w, point.v).residual < 1e-9


@pytest.mark.parametrize("seed", range(24))
def test_an_ordered_fit_from_zero_takes_pdsp_steps(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([20, 100, 600]), rng.choice([1, 10, 300])
    X, y = regression(n, p, seed, correlation=rng.choice([0, 0.5, 0.99]))
    groups = np.arange(p) // 2 if seed % 4 == 0 else None
    model = OrderedDantzigSelector(sigma=0.3, groups=groups).fit(X, y)
    assert model.coef_.any()
    assert next(iter(model.solver_steps_)) == "pdsp"
    assert sum(model.solver_steps_.values()) == model.n_iter_


@pytest.mark.parametrize("seed", range(10))
def test_independent_columns_need_no_pivots(seed):
    """A first fit would have to compile them."""
    X, y, _ = make_sparse_regression(1000, 100, 10, amplitude=2, random_state=seed)
    assert set(OrderedDantzigSelector().fit(X, y).solver_steps_) <= {"pdsp", "newton"}


@pytest.mark.parametrize("solver", ["pdsp-plain", "ladmm", "tfocs", "mirror-prox", "hpe"])
def test_steps_are_counted_under_the_name_of_their_method(solver):
    model = GeneralizedDantzigSelector(0.1, solver=solver).fit(*regression())
    assert model.solver_steps_ == {solver.removesuffix("-plain"): model.n_iter_}


def test_an_optimal_start_takes_no_steps():
    assert GeneralizedDantzigSelector(100.0).fit(*regression()).solver_steps_ == {}
    tuned = GeneralizedDantzigSelectorCV(alphas=5).fit(*regression())
    assert sum(tuned.solver_steps_.values()) == tuned.n_iter_ > 1


@pytest.mark.parametrize("method", [RestartedIteration, PreconditionedIteration])
@pytest.mark.parametrize(("n", "n_targets"), [(15, 1), (150, 1), (15, 3), (150, 3)])
def test_steps_alone_arrive(method, n, n_targets):
    X, y = regression(n, 40, correlation=0.3)
    y = y if n_targets == 1 else np.c_[y, X[:, 5] - y, X[:, 7]]
    whole, block = posed(X * 1e40, y, GroupL2(np.arange(40) // 4), 0.3)
    assert_solves(whole, method(block, block.origin()).run(new_run(), 1e-10, 20_000))


def test_preconditioning_makes_short_work_of_correlated_columns():
    _, block = posed(*regression(100, 40, correlation=0.95), GroupL2(np.arange(40) // 4), 0.02)
    plain, preconditioned = (
        method(block, block.origin()).run(new_run(), 1e-10, 1000).residual
        for method in (RestartedIteration, PreconditionedIteration)
    )
    assert preconditioned < 1e-3 * plain


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_non_linear_steps_alone_arrive(family):
    whole, block = posed(*glm_data(family), GroupL2(GROUPS), 0.4, family)
    steps = NonLinearIteration(block, block.origin(), share=0.2)
    assert_solves(whole, steps.run(new_run(), 1e-10, 20_000))


@pytest.mark.parametrize("fraction", [0.5, 0.05])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", WITH_MODELS, ids=name)
def test_local_models_alone_arrive(penalty, family, fraction):
    whole, block = posed(*glm_data(family), penalty, fraction, family)
    assert_solves(whole, LocalModels().solve(block, block.origin(), new_run(), 1e-10))


def test_the_model_of_several_targets_alone_arrives():
    X, y = regression(40, 20, correlation=0.7)
    whole, block = posed(X, np.c_[y, X[:, 5] - y, X[:, 7]], "l1", 0.2)
    assert_solves(whole, LocalModels().solve(block, block.origin(), new_run(), 1e-10))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", WITH_FACES, ids=name)
def test_multipliers_alone_arrive_and_newton_steps_return_to_their_answer(penalty, family):
    whole, block = posed(*glm_data(family), penalty, 0.2, family)
    found = multipliers(block, block.origin(), new_run(), 1e-10)
    assert_solves(whole, found)
    nudged = block.evaluate(1.002 * found.w, 0.997 * found.v)
    assert nudged.residual > 1e-3
    assert_solves(whole, on_faces(block, nudged, new_run()))


@pytest.mark.parametrize("penalty", WITH_BOTH[:2], ids=name)
def test_pivots_alone_trace_a_path(penalty):
    whole, block = posed(*regression(30, 12, correlation=0.8), penalty, 0.9)
    alphas = block.alpha * np.geomspace(1, 0.01, 20)
    pairs = np.array(list(trace(block, block.origin(), alphas, new_run(), 0.0)))
    assert len(pairs) == 20
    assert max(point.residual for point in whole.evaluate_path(alphas, pairs)) < 1e-10


@pytest.mark.parametrize("family", FAMILIES[:2])
@pytest.mark.parametrize(
    "penalty", ["l1", "sorted-l1", "elastic-net", GroupL2(np.arange(600) // 3)], ids=name
)
def test_a_path_on_working_sets_has_the_solutions_of_single_fits(penalty, family):
    X, y = glm_data(family, 60, 600)
    alphas, coefs, residuals = dantzig_path(
        X, y, penalty=penalty, family=family, alphas=20, eps=0.3
    )
    assert residuals.max() <= 1e-7
    for index in (4, 19):
        single = GeneralizedDantzigSelector(alphas[index], penalty=penalty, family=family)
        assert_allclose(coefs[:, index], single.fit(X, y).coef_, atol=1e-4)

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import moments, regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from skods import GeneralizedDantzigSelector
from skods._design import DenseGram
from skods.penalties import L1, ElasticNet, GroupL2, KSupport, Norm, Penalty, SortedL1
from skods.solvers import HPE, LADMM, PDSP, TFOCS, MirrorProx, PlainPDSP

NAMES = ["pdsp", "pdsp-plain", "ladmm", "tfocs", "mirror-prox", "hpe"]
CLASSES = [PDSP, PlainPDSP, LADMM, TFOCS, MirrorProx, HPE]
P = 12
WEIGHTS = np.array([0, 0.5, 2, *np.linspace(0.7, 1.3, P - 3)])
LAMBDAS = np.linspace(2, 0.5, P)
GROUPS = np.arange(P) % 4


class L2(Norm):
    def value(self, w):
        return np.linalg.norm(w)

    def dual_norm(self, z):
        return np.linalg.norm(z)

    def prox(self, x, step):
        x *= 1 - step / max(np.linalg.norm(x), step)
        return x


class BoxedL1(Penalty):
    def __init__(self, low=-1.4, high=5.0):
        self.low = low
        self.high = high

    def value(self, w):
        return np.abs(w).sum() if self.low <= w.min() and w.max() <= self.high else np.inf

    def prox(self, x, step):
        return np.clip(np.sign(x) * np.maximum(np.abs(x) - step, 0), self.low, self.high)


def _top(x, k):
    return cp.norm1(x) if k == P else cp.sum_largest(cp.abs(x), k)


def _sorted(w):
    drops = -np.diff(LAMBDAS, append=0)
    return sum(drop * _top(w, k + 1) for k, drop in enumerate(drops)), []


def _k_support(w):
    # The variational form: ||w|| = min (sum(w^2 / theta) + t) / 2 over theta <= t, sum <= k t.
    theta, t = cp.Variable(P), cp.Variable()
    value = (sum(cp.quad_over_lin(w[j], theta[j]) for j in range(P)) + t) / 2
    return value, [theta <= t, cp.sum(theta) <= 3 * t]


# name: (penalty, its value in CVXPY with side constraints, its dual ball of radius a)
TERMS = {
    "l1": (L1(), lambda w: (cp.norm1(w), []), lambda r, a: [cp.abs(r) <= a]),
    "weighted": (
        L1(WEIGHTS),
        lambda w: (WEIGHTS @ cp.abs(w), []),
        lambda r, a: [cp.abs(r[1:]) <= a * WEIGHTS[1:], r[0] == 0],
    ),
    "sorted": (
        SortedL1(LAMBDAS),
        _sorted,
        lambda r, a: [_top(r, k + 1) <= a * LAMBDAS[: k + 1].sum() for k in range(P)],
    ),
    "group": (
        GroupL2(GROUPS),
        lambda w: (sum(3**0.5 * cp.norm(w[g::4]) for g in range(4)), []),
        lambda r, a: [cp.norm(r[g::4]) <= a * 3**0.5 for g in range(4)],
    ),
    "k-support": (KSupport(3), _k_support, lambda r, a: [cp.sum_largest(r**2, 3) <= a**2]),
    "own-norm": (L2(), lambda w: (cp.norm(w), []), lambda r, a: [cp.norm(r) <= a]),
    "elastic-net": (ElasticNet(0.6), lambda w: (0.6 * cp.norm1(w) + 0.2 * cp.sum(w**2), []), None),
    "own-penalty": (BoxedL1(), lambda w: (cp.norm1(w), [w >= -1.4, w <= 5]), None),
}
NORMS = [name for name, (_, _, ball) in TERMS.items() if ball]
PAIRS = [
    *((name, name) for name in NORMS),
    ("elastic-net", "l1"),
    ("elastic-net", "group"),
    ("own-penalty", "l1"),
    ("l1", "sorted"),
    ("sorted", "weighted"),
    ("weighted", "k-support"),
    ("group", "own-norm"),
]


def check_against_cvxpy(X, y, alpha, f, g, solver, positive=False):
    A, b = moments(X, y)
    w = cp.Variable(P, nonneg=positive)
    value, side = TERMS[f][1](w)
    optimum = cp.Problem(cp.Minimize(value), side + TERMS[g][2](b - A @ w, alpha)).solve("CLARABEL")
    model = GeneralizedDantzigSelector(
        alpha, penalty=TERMS[f][0], constraint=TERMS[g][0], solver=solver, positive=positive
    ).fit(X, y)
    assert model.kkt_residual_ <= 1e-7
    assert TERMS[f][0].value(model.coef_) == pytest.approx(optimum, rel=1e-5)
    assert_allclose(model.coef_, w.value, atol=2e-3)
    assert_array_equal(model.coef_[np.abs(w.value) < 1e-10], 0)


@pytest.mark.parametrize("solver", NAMES)
@pytest.mark.parametrize(("f", "g"), PAIRS)
def test_reaches_the_optimum(f, g, solver):
    check_against_cvxpy(*regression(p=P, correlation=0.2), 0.15, f, g, solver)


@pytest.mark.parametrize("solver", NAMES)
@pytest.mark.parametrize("f", [*NORMS, "elastic-net"])
def test_reaches_the_positive_optimum(f, solver):
    X, y = regression(p=P, correlation=0.2)
    X[:, 1] *= -1
    check_against_cvxpy(X, y, 0.4, f, f if f in NORMS else "l1", solver, positive=True)


@pytest.mark.parametrize(("f", "g"), PAIRS)
def test_default_solver_on_correlated_columns(f, g):
    check_against_cvxpy(*regression(p=P, correlation=0.95), 0.01, f, g, "pdsp")


@pytest.mark.parametrize(
    "penalty",
    [GroupL2(np.arange(400) // 5), KSupport(8), ElasticNet(0.9), L1(np.arange(400) % 100)],
    ids=lambda penalty: type(penalty).__name__,
)
def test_working_set_agrees_with_the_whole_problem(penalty):
    X, y = regression(150, 400)
    tuned, whole = (
        GeneralizedDantzigSelector(0.6, penalty=penalty, solver=solver, tol=1e-9).fit(X, y)
        for solver in ("pdsp", "tfocs")
    )
    assert 0 < tuned.get_support().sum() < 100
    assert_allclose(tuned.coef_, whole.coef_, atol=1e-6)


@pytest.mark.parametrize(("solver", "p"), [*((name, P) for name in NAMES), ("pdsp", 150)])
@pytest.mark.parametrize("kind", ["l1", "sorted-l1", "elastic-net", "group", "box"])
def test_infeasible_problem_raises(solver, kind, p):
    X, y = regression(2 * p + 50, p)  # the second coefficient is negative
    settings = {"penalty": GroupL2(np.arange(p) // 3) if kind == "group" else kind}
    settings["positive"] = True
    if kind == "box":
        settings = {"penalty": BoxedL1(-0.1, 0.1), "constraint": "l1"}
    with pytest.raises(ValueError, match="infeasible"):
        GeneralizedDantzigSelector(0.05, solver=solver, **settings).fit(X, y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"constraint": ElasticNet()}, "not a norm"),
        ({"penalty": BoxedL1()}, "not a norm"),
        ({"penalty": BoxedL1(), "constraint": "l1", "positive": True}, "ignores signs"),
        ({"solver": LADMM(rho=0)}, "rho"),
        ({"solver": TFOCS(mu=-1)}, "mu"),
        ({"solver": HPE(sigma=1)}, "sigma"),
        ({"solver": PDSP(stopping="never")}, "stopping"),
        ({"solver": PlainPDSP(gamma=0.5)}, "gamma must be at most"),
    ],
)
def test_impossible_request_raises(settings, message):
    with pytest.raises(ValueError, match=message):
        GeneralizedDantzigSelector(0.1, **settings).fit(*regression(p=P))


def test_overridden_built_in_method_is_used():
    class Doubled(L1):
        def value(self, w):
            return 2 * super().value(w)

        def dual_norm(self, z):
            return super().dual_norm(z) / 2

        def prox(self, x, step):
            return super().prox(x, 2 * step)

    X, y = regression()
    doubled = GeneralizedDantzigSelector(0.1, penalty=Doubled()).fit(X, y)
    assert_allclose(doubled.coef_, GeneralizedDantzigSelector(0.2).fit(X, y).coef_, atol=1e-6)


@pytest.mark.parametrize("solver", NAMES)
def test_missed_tolerance_warns_with_the_value_reached(solver):
    model = GeneralizedDantzigSelector(0.01, solver=solver, max_iter=3)
    with pytest.warns(ConvergenceWarning) as caught:
        model.fit(*regression(correlation=0.8))
    assert model.n_iter_ == 3
    assert f"{model.kkt_residual_:.2e}" in str(caught[0].message)


@pytest.mark.parametrize("solver", CLASSES)
@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_stopping_on_iterates_and_history(solver, correlation):
    X, y = regression(correlation=correlation)
    exact = GeneralizedDantzigSelector(0.1, penalty="sorted-l1").fit(X, y)
    assert exact.history_ is None
    chosen = solver(stopping="iterates", record_history=True)
    model = GeneralizedDantzigSelector(0.1, penalty="sorted-l1", solver=chosen).fit(X, y)
    assert_allclose(model.coef_, exact.coef_, atol=1e-3)
    assert model.history_["iteration"][[0, -1]].tolist() == [0, model.n_iter_]
    assert model.history_["kkt_residual"][-1] == model.kkt_residual_
    assert (np.diff(model.history_["seconds"]) >= 0).all()


def test_stopping_on_iterates_certifies_nothing():
    model = GeneralizedDantzigSelector(0.01, solver=PlainPDSP(stopping="iterates"), tol=1e-4)
    assert model.fit(*regression(correlation=0.8)).kkt_residual_ > 1e-3


def test_smoothing_without_continuation_solves_the_smoothed_problem():
    X, y = regression(20, 30)
    solver = TFOCS(mu=0.5, continuation=False)
    with pytest.warns(ConvergenceWarning):
        model = GeneralizedDantzigSelector(0.1, solver=solver, max_iter=20_000).fit(X, y)
    A, _ = moments(X, y)
    ridge = 0.5 / 0.1 * A.diagonal().mean()
    smoothed = GeneralizedDantzigSelector(0.1, penalty=ElasticNet(1 / (1 + ridge))).fit(X, y)
    assert_allclose(model.coef_, smoothed.coef_, atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_operator_norm_is_a_tight_upper_bound(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal(rng.integers(1, 300, 2))
    A = X.T @ X
    assert 1 <= DenseGram(A, len(X)).norm / np.linalg.norm(A, 2) <= 1.03


def test_nested_parameters_in_a_grid_search():
    model = GeneralizedDantzigSelector(0.1, penalty=KSupport(1), solver=LADMM())
    search = GridSearchCV(model, {"penalty__k": [1, 10], "solver__rho": [0.5, 2]}, cv=2)
    scores = search.fit(*regression()).cv_results_["mean_test_score"]
    assert_allclose(scores[[0, 2]], scores[[1, 3]], atol=1e-5)
    assert abs(scores[0] - scores[2]) > 1e-4


def test_nested_parameters_of_a_name():
    model = GeneralizedDantzigSelector(penalty="elastic-net")
    model.set_params(penalty__l1_ratio=0.2, solver="ladmm", solver__rho=2)
    assert (type(model.penalty), model.penalty.l1_ratio) == (ElasticNet, 0.2)
    assert (type(model.solver), model.solver.rho) == (LADMM, 2)
    with pytest.raises(ValueError, match="Invalid parameter 'rho'"):
        GeneralizedDantzigSelector().set_params(solver__rho=2)

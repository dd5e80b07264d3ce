"""The generalized Dantzig selector."""

from __future__ import annotations

from typing import Any

from .._families import Response
from .._fitting.solve import DEFAULT_MAX_ITER, Settings
from .._utils.docstrings import with_shared_passages
from .._utils.parameters import check_number, invalid
from .._utils.typing import exported_from
from ..penalties._column_norms import on_column_norms
from ..penalties._resolve import resolve_terms
from ..penalties._term import Term
from .certified import CertifiedSelector
from .from_statistics import StatisticsSelector


@exported_from("skods")
@with_shared_passages
class GeneralizedDantzigSelector(CertifiedSelector, StatisticsSelector):
    """The Dantzig selector for any convex penalty F and any norm G.

    With Z the centred X, n rows and G* the dual norm of G, it solves::

        minimise F(w)   subject to   G*(Z'(y - Z w) / n) <= alpha

    With several targets or classes, F and G see the Euclidean norm of each column's part.
    The defaults give the classic L1 selector. It makes no promise about false discoveries: for
    that, see `OrderedDantzigSelector` and `CredibleSetSelector`.

    Parameters
    ----------
    alpha : float, default=1.0
        The positive bound, on the scale of scikit-learn's ``Lasso``. Larger selects fewer.
    {terms}
    {fit_intercept}
    {family}
    {study}
    {refit_ols}
    {solver}
    {warm_start}
    {verbose}

    Attributes
    ----------
    {linear_attributes}
    {certificate_attributes}

    Examples
    --------
    >>> from skods import GeneralizedDantzigSelector
    >>> from skods.datasets import make_sparse_regression
    >>> X, y, coef = make_sparse_regression(200, 50, 3, amplitude=5, random_state=0)
    >>> model = GeneralizedDantzigSelector(alpha=0.02).fit(X, y)
    >>> bool((model.get_support() == (coef != 0)).all())
    True
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        penalty: Any = "l1",
        constraint: Any = None,
        positive: bool = False,
        standardize: bool = False,
        fit_intercept: bool = True,
        family: str = "gaussian",
        covariates: Any = None,
        missing: str = "raise",
        refit_ols: bool = False,
        solver: Any = "pdsp",
        tol: float = 1e-7,
        max_iter: int = DEFAULT_MAX_ITER,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.penalty = penalty
        self.constraint = constraint
        self.positive = positive
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.family = family
        self.covariates = covariates
        self.missing = missing
        self.refit_ols = refit_ols
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("alpha", self.alpha)

    def _fit(self, response: Response, settings: Settings) -> None:
        terms = terms_for(self.penalty, self.constraint, self.positive, response)
        self._solve_and_store(response, settings.pose(response, *terms, self.alpha), settings)


def terms_for(
    penalty: Any, constraint: Any, positive: Any, response: Response
) -> tuple[Term, Term]:
    """From the hyperparameters that name F and G to terms that fit a response."""
    objective, norm = resolve_terms(penalty, constraint, positive, response.columns)
    if positive and response.family is not None and response.width > 1:
        raise invalid("positive", "False, since the classes' coefficients sum to zero", positive)
    return on_column_norms(objective, response.width), on_column_norms(norm, response.width)

"""The generalized Dantzig selector."""

from __future__ import annotations

from typing import Any

from .._families import Response
from .._fitting.solve import DEFAULT_MAX_ITER, Settings
from .._utils.docstrings import with_shared_passages
from .._utils.parameters import check_number, invalid
from .._utils.typing import exported_from
from .._utils.warnings import warn
from ..penalties._column_norms import on_column_norms
from ..penalties._resolve import resolve_terms
from ..penalties._term import Term
from .certified import CertifiedSelector
from .class_weights import check_class_weight, with_class_weights
from .from_statistics import StatisticsSelector

# An object of its own, so that a 1.0 that the user chose can be told from it.
_DEFAULT_ALPHA = float("1")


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
        The positive bound, on the scale of scikit-learn's ``Lasso``. Larger selects fewer. The fit
        warns if the default selects nothing.
    {terms}
    {fit_intercept}
    {family}
    class_weight : "balanced" or dict, optional
        For a classifier, a positive weight for each class, which multiplies ``sample_weight``.
        ``"balanced"`` gives all classes the same total. The effects in `summary` leave it out.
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
        alpha: float = _DEFAULT_ALPHA,
        *,
        penalty: Any = "l1",
        constraint: Any = None,
        positive: bool = False,
        standardize: bool = False,
        fit_intercept: bool = True,
        family: str = "gaussian",
        class_weight: Any = None,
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
        self.class_weight = class_weight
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
        check_class_weight(self.class_weight, self.family)
        check_number("alpha", self.alpha)

    def _fit(self, response: Response, settings: Settings) -> None:
        response = with_class_weights(self, response)
        penalty, constraint = terms_for(self.penalty, self.constraint, self.positive, response)
        problem = settings.pose(response, penalty, constraint, self.alpha)
        point = self._solve_and_store(response, problem, settings)
        if self.alpha is _DEFAULT_ALPHA and response.b.any() and not point.w.any():
            warn(
                "Nothing was selected, since the default alpha=1 is not under this data's "
                f"alpha_max, {constraint.dual_norm(response.b):.3g}. Pass a smaller alpha, or let "
                "GeneralizedDantzigSelectorCV choose one."
            )


def terms_for(
    penalty: Any, constraint: Any, positive: Any, response: Response
) -> tuple[Term, Term]:
    """From the hyperparameters that name F and G to terms that fit a response."""
    objective, norm = resolve_terms(penalty, constraint, positive, response.columns)
    if positive and response.family is not None and response.width > 1:
        raise invalid("positive", "False, since the classes' coefficients sum to zero", positive)
    return on_column_norms(objective, response.width), on_column_norms(norm, response.width)

"""The generalized Dantzig selector with alpha chosen by cross-validation."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config
from sklearn.model_selection import KFold, check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._families import Response
from .._fitting.path import alpha_grid, check_grid, follow_path
from .._fitting.solve import DEFAULT_MAX_ITER, Settings, missed
from .._utils.columns import Columns
from .._utils.docstrings import with_shared_passages
from .._utils.parallel import run_tasks
from .._utils.parameters import check_flag, check_n_jobs, invalid
from .._utils.typing import Array, Matrix, exported_from
from .._utils.warnings import warn
from ..penalties._resolve import resolve_terms
from ..penalties._term import Term
from ..solvers._problem import InfeasibleError
from .base import CertifiedSelector


@exported_from("skods")
@with_shared_passages
class GeneralizedDantzigSelectorCV(CertifiedSelector):
    """`GeneralizedDantzigSelector` with the alpha that predicts held-out rows best.

    Centring and scaling are redone inside each fold. Cross-validation aims at prediction, and
    usually keeps many irrelevant features: it gives **no FDR promise**, whatever the penalty.

    Parameters
    ----------
    {grid}
    cv : int, splitter or iterable of (train, test) indices, optional
        As in scikit-learn; 5 folds by default.
    one_standard_error : bool, default=False
        Whether to take the largest alpha whose error is within one standard error of the best.
    {n_jobs}
    {terms}
    {fit_intercept}
    {refit_ols}
    {solver}
    {verbose}

    Attributes
    ----------
    alpha_ : float
        The chosen alpha.
    alphas_ : ndarray of shape (n_alphas,)
        The grid, in decreasing order.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The mean squared error on each test fold; infinite where alpha is infeasible.
    {linear_attributes}
    {certificate_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skods import GeneralizedDantzigSelectorCV
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = GeneralizedDantzigSelectorCV(one_standard_error=True).fit(X, y)
    >>> model.get_feature_names_out().tolist()
    ['sex', 'bmi', 'bp', 's3', 's5', 's6']
    """

    # The splitter decides whether it gets the groups.
    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        *,
        alphas: int | ArrayLike = 100,
        eps: float = 1e-2,
        cv: Any = None,
        one_standard_error: bool = False,
        n_jobs: int | None = None,
        penalty: Any = "l1",
        constraint: Any = None,
        positive: bool = False,
        standardize: bool = False,
        fit_intercept: bool = True,
        refit_ols: bool = False,
        solver: Any = "pdsp",
        tol: float = 1e-7,
        max_iter: int = DEFAULT_MAX_ITER,
        verbose: int = 0,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.one_standard_error = one_standard_error
        self.n_jobs = n_jobs
        self.penalty = penalty
        self.constraint = constraint
        self.positive = positive
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.refit_ols = refit_ols
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> GeneralizedDantzigSelectorCV:
        """Choose alpha, then fit all rows. If that fails, the estimator is left as it was.

        Parameters
        ----------
        X : array-like, sparse matrix, data frame or Dask array of shape (n_samples, n_features)
            The features. They are never changed.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), optional
            Frequencies, used in fitting and scoring. A row's repeats stay in one fold.
        groups : array-like of shape (n_samples,), optional
            Labels of rows, for splitters such as ``GroupKFold``.
        **params : dict
            With metadata routing enabled, what else the splitter has requested.

        Returns
        -------
        self
            The fitted estimator.
        """
        # Splitters would copy a sparse X to CSR, only to count its rows.
        rows = np.empty((X.shape[0], 1)) if sparse.issparse(X) else X
        if get_config()["enable_metadata_routing"]:
            params.update({} if groups is None else {"groups": groups})
            params = process_routing(self, "fit", **params)["splitter"]["split"]
        elif params:
            raise TypeError(
                f"fit got an unexpected keyword argument {next(iter(params))!r}. To pass it to the "
                "splitter, call sklearn.set_config(enable_metadata_routing=True)."
            )
        else:
            params = {"groups": groups}
        return self._fit_draft(X, y, sample_weight, split_inputs=(rows, params))

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the router that passes metadata, such as ``groups``, on to the splitter.

        Returns
        -------
        MetadataRouter
            The routing.
        """
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        splitter = self.cv if hasattr(self.cv, "split") else KFold()
        return router.add(
            splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_grid(self.alphas, self.eps)
        check_flag("one_standard_error", self.one_standard_error)
        check_n_jobs(self.n_jobs)

    def _fit(self, response: Response, settings: Settings, split_inputs: Any = ()) -> None:
        bind = partial(resolve_terms, self.penalty, self.constraint, self.positive)
        terms = bind(response.columns)
        self.alphas_ = alpha_grid(response, *terms, self.alphas, self.eps)
        score = partial(_score_fold, response, bind, self.alphas_, self.refit_ols, settings)
        folds = self._folds(response, *split_inputs)
        errors, misses = zip(*run_tasks(score, folds, self.n_jobs, settings.progress, "fold"))
        settings.warn_if_missed([value for fold in misses for value in fold], "Cross-validation")
        self.mse_path_ = np.column_stack(errors)
        self.alpha_ = float(self.alphas_[self._best_index()])
        self._solve_and_store(response, settings.pose(response, *terms, self.alpha_), settings)

    def _folds(self, response: Response, X: Matrix, params: Any) -> list[tuple[Array, Array]]:
        """Each fold as the rows of its training part and of its test part."""
        try:
            splitter = check_cv(self.cv)
        except (TypeError, ValueError) as error:
            raise invalid("cv", "an integer >= 2, a splitter or an iterable", self.cv) from error
        rows = np.arange(response.design.storage.n_rows)
        splits = splitter.split(X, response.target, **params)
        folds = [(rows[train], rows[test]) for train, test in splits]
        # A part with no weight has no rows, so its fold says nothing.
        folds = [fold for fold in folds if all(response.rows.weights[part].any() for part in fold)]
        if not folds:
            raise ValueError("cv gave no fold with sample_weight on both of its sides.")
        return folds

    def _best_index(self) -> int:
        means = self.mse_path_.mean(axis=1)
        best = int(np.argmin(means))
        if not np.isfinite(means[best]):
            raise InfeasibleError(
                "Every alpha is infeasible in some fold. Add larger alphas, or lift the "
                "restriction on the coefficients (positive=True)."
            )
        errors = self.mse_path_[best]
        spread = errors.std(ddof=1) / np.sqrt(errors.size) if errors.size > 1 else 0.0
        good = means <= means[best] + spread
        feasible = int(np.isfinite(means).sum())
        if feasible < means.size and (good[feasible - 1] or feasible < means.size / 2):
            warn(
                f"{means.size - feasible} of the {means.size} alphas are infeasible, so the search "
                "was cut short and the model may be far too sparse. The cause is the restriction "
                "on the coefficients: with positive=True, none can remove a negative correlation "
                "with y. Lift it, or drop or negate those columns."
            )
        return int(good.argmax()) if self.one_standard_error else best


def _score_fold(
    whole: Response,
    bind: Callable[[Columns], tuple[Term, Term]],
    grid: Array,
    refit_ols: bool,
    settings: Settings,
    fold: tuple[Array, Array],
) -> tuple[Array, list[float]]:
    """The test error at each alpha, and the residuals of solves that missed the tolerance."""
    train, test = (whole.rows.part(np.bincount(rows, minlength=whole.target.size)) for rows in fold)
    response = whole.on(train)
    penalty, constraint = bind(response.columns)
    errors = np.full(grid.size, np.inf)
    misses: list[float] = []
    try:
        for index, solution in enumerate(
            follow_path(response, penalty, constraint, grid, settings)
        ):
            misses += missed(solution)
            w = solution.point.w
            w = response.refit(w, penalty.positive) if refit_ols else w
            errors[index] = response.deviances(response.predictors(w[None]))[0] @ test.shares
    except InfeasibleError:
        pass  # smaller alphas are infeasible too, and keep their infinite error
    return errors, misses

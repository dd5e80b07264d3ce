"""The generalized Dantzig selector with alpha chosen by cross-validation."""

from __future__ import annotations

from functools import partial
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config
from sklearn.metrics import get_scorer_names
from sklearn.model_selection import KFold, check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from .._families import Response
from .._fitting.path import alpha_grid, check_grid
from .._fitting.solve import DEFAULT_MAX_ITER, Settings
from .._storage import is_foreign
from .._utils.docstrings import with_shared_passages
from .._utils.parallel import run_tasks
from .._utils.parameters import check_flag, check_n_jobs, invalid
from .._utils.typing import Array, Matrix, exported_from
from .._utils.warnings import warn
from ..solvers._problem import InfeasibleError
from .certified import CertifiedSelector
from .class_weights import check_class_weight, with_class_weights
from .folds import Fold, Inputs, Scorer, score_fold, score_folds, usable_folds
from .generalized import terms_for
from .inputs import check_row_groups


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
        As in scikit-learn; 5 folds by default, stratified by class or by event. A test row whose
        class is not among its fold's training rows is left out, with a warning.
    scoring : str or callable, optional
        A scikit-learn scorer to choose alpha by. By default, the family's deviance.
    one_standard_error : bool, default=False
        Whether to take the largest alpha whose error is within one standard error of the best.
    {n_jobs}
    {terms}
    {fit_intercept}
    {family}
    class_weight : "balanced" or dict, optional
        For a classifier, a positive weight for each class, which multiplies ``sample_weight``.
        ``"balanced"`` gives all classes the same total. It weighs the held-out deviance too,
        but neither ``scoring`` nor the effects in `summary`.
    {study}
    {refit_ols}
    {solver}
    {verbose}

    Attributes
    ----------
    alpha_ : float
        The chosen alpha.
    alphas_ : ndarray of shape (n_alphas,)
        The grid, in decreasing order. For survival times and no ``scoring``, an automatic grid
        ends early once the held-out deviance has risen far above its lowest.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The mean deviance on each test fold, which for the default family is the mean squared
        error. For survival times it comes from what the fold adds to the partial likelihood. It
        is infinite where alpha is infeasible.
    score_path_ : ndarray of shape (n_alphas, n_folds) or None
        The same for ``scoring``, if one was given. Larger is better.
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
        scoring: Any = None,
        one_standard_error: bool = False,
        n_jobs: int | None = None,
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
        verbose: int = 0,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.scoring = scoring
        self.one_standard_error = one_standard_error
        self.n_jobs = n_jobs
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
        self.verbose = verbose

    @with_shared_passages
    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> GeneralizedDantzigSelectorCV:
        """Choose alpha, then fit all rows. If that fails, the estimator is left as it was.

        Parameters
        ----------
        {X}
        {y}
        sample_weight : array-like of shape (n_samples,), optional
            Frequencies, used in fitting and scoring. A row's repeats stay in one fold.
        groups : array-like of shape (n_samples,), optional
            Labels of rows, for splitters such as ``GroupKFold``.
        {offset}
        **params : dict
            With metadata routing enabled, what else the splitter has requested.

        Returns
        -------
        self
            The fitted estimator.
        """
        if groups is not None:
            check_row_groups(X, y, groups)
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
        return self._fit_draft(
            X,
            y,
            sample_weight,
            offset,
            inputs=Inputs(X, y, offset, params),
        )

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
        check_class_weight(self.class_weight, self.family)
        check_grid(self.alphas, self.eps)
        check_flag("one_standard_error", self.one_standard_error)
        check_n_jobs(self.n_jobs)
        if not (
            self.scoring is None or callable(self.scoring) or self.scoring in get_scorer_names()
        ):
            raise invalid(
                "scoring", "None, the name of a scikit-learn scorer or a callable", self.scoring
            )

    def _fit(self, response: Response, settings: Settings, inputs: Any = None) -> None:
        scorer = None if self.scoring is None else Scorer(self, inputs, response.rows.weights)
        response = with_class_weights(self, response)
        bind = partial(terms_for, self.penalty, self.constraint, self.positive)
        terms = bind(response)
        response.warn_if_uneven()
        self.alphas_ = alpha_grid(response, *terms, self.alphas, self.eps)
        score = partial(score_fold, response, bind, self.alphas_, self.refit_ols, settings, scorer)
        folds = usable_folds(response, self._folds(response, inputs.X, inputs.split_params))

        def run(ruin: float, some: list[Any]) -> Any:
            return run_tasks(partial(score, ruin), some, self.n_jobs, settings.progress, "fold")

        ruin = np.inf
        if response.family is not None and scorer is None and isinstance(self.alphas, Integral):
            ruin = response.family.ruinous_deviance(response.target, response.rows.shares)
        errors, scores, misses = zip(*score_folds(run, folds, self.alphas_.size, ruin))
        self.alphas_ = self.alphas_[: errors[0].size]
        settings.warn_if_missed([value for fold in misses for value in fold], "Cross-validation")
        self.mse_path_ = np.column_stack(errors)
        self.score_path_ = None if scorer is None else np.column_stack(scores)
        self.alpha_ = float(self.alphas_[self._best_index()])
        self._solve_and_store(response, settings.pose(response, *terms, self.alpha_), settings)

    def _folds(self, response: Response, X: Matrix, params: Any) -> list[Fold]:
        strata = response.family and response.family.strata(response.target)
        labels = response.target if strata is None else strata
        try:
            splitter = check_cv(self.cv, labels, classifier=strata is not None)
        except (TypeError, ValueError) as error:
            raise invalid("cv", "an integer >= 2, a splitter or an iterable", self.cv) from error
        rows = np.arange(response.design.storage.n_rows)
        # Splitters would copy a sparse X to CSR, only to count its rows.
        X = np.empty((rows.size, 1)) if sparse.issparse(X) or is_foreign(X) else X
        splits = splitter.split(X, labels, **params)
        return [(rows[train], rows[test]) for train, test in splits]

    def _losses(self) -> Array:
        """For each alpha, those of the folds that have any."""
        if self.score_path_ is None:
            return self.mse_path_
        # As the area under the ROC curve is, on a fold without cases.
        is_undefined = ~np.isfinite(self.score_path_).any(axis=0)
        is_undefined &= np.isnan(self.score_path_).any(axis=0)
        losses = -self.score_path_[:, ~is_undefined]
        if not losses.size or np.isnan(losses).any():
            raise ValueError(f"scoring={self.scoring!r} is undefined (NaN) on some of the folds.")
        if is_undefined.any():
            warn(
                f"scoring={self.scoring!r} is undefined (NaN) on {is_undefined.sum()} of the "
                f"{is_undefined.size} folds, so alpha is chosen on the others. Use fewer folds."
            )
        return losses

    def _best_index(self) -> int:
        losses = self._losses()
        means = losses.mean(axis=1)
        best = int(np.argmin(means))
        if not np.isfinite(means[best]):
            raise InfeasibleError(
                "Every alpha is infeasible in some fold. Add larger alphas, or lift the "
                "restriction on the coefficients (positive=True)."
            )
        errors = losses[best]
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

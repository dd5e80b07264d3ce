"""P-values and confidence intervals for every column."""

from __future__ import annotations

from collections import Counter
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._debiasing.cautions import warn_about
from .._debiasing.clusters import number_clusters
from .._debiasing.estimates import Estimates, benjamini_hochberg
from .._debiasing.procedure import Debiasing
from .._families import Response
from .._fdr.diagnostics import warn_if_fractional
from .._fitting.solve import DEFAULT_MAX_ITER, Settings
from .._storage import warn_if_misaligned
from .._storage.indicators import indicator_owners
from .._storage.row_labels import row_keys
from .._utils.docstrings import with_shared_passages
from .._utils.parameters import ParameterError, check_choice, check_n_jobs, check_number, invalid
from .._utils.typing import Array, Matrix, exported_from
from .families import FamilySelector
from .summary import add_ratios, describe_columns

_Self = TypeVar("_Self", bound="DebiasedDantzigSelector")


@exported_from("skods")
@with_shared_passages
class DebiasedDantzigSelector(FamilySelector):
    """Give every column a p-value and a confidence interval, and select at a target FDR.

    It starts from the ordered selector's refit, removes the bias from each column's effect with
    one small L1 Dantzig problem, and selects by the rule of Benjamini and Hochberg. It allows for
    correlated columns, unequal variances, clusters and time series, and has no randomness. It
    extends the paper.

    The intervals and the FDR are asymptotic, for few signals relative to the rows. They are
    **measured** in simulations, not proved. Each test asks what a column adds to *all* the others,
    so near copies hide each other: for those, use `CredibleSetSelector`.

    Parameters
    ----------
    fdr : float, default=0.1
        The target false discovery rate, in (0, 1). P-values and intervals do not depend on it.
    errors : {"robust", "classical", "serial"}, default="robust"
        ``"robust"`` allows for unequal variances (HC3) and, given ``clusters``, for any dependence
        within a cluster (CR3). ``"serial"`` also allows for dependence between neighbouring rows,
        which must be in time order. ``"classical"`` trusts the family's variance.
    alpha : float, optional
        The bound in each column's Dantzig problem, on standardised columns. A smaller one leaves
        less bias and wider intervals, and 0 is least squares or maximum likelihood. By default it
        is 0 with 30 rows or more for each column, and otherwise chosen for each column.
    columns : names, indices or a mask of columns, optional
        The columns to test, with the rest as controls. By default, all.
    family : {"gaussian", "binomial", "poisson"}, default="gaussian"
        For one target of numbers, two labels, or counts.
    {fit_intercept}
    {study}
    {weight_kind}
    {solver}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    effects_ : ndarray of shape (n_features,)
        The debiased coefficients, in the units of X. Covariates have them too. They are NaN for a
        column that was not tested, and for a factor with more than two levels: see `summary`.
    standard_errors_ : ndarray of shape (n_features,)
        Their standard errors. A column that cannot be told from others has an infinite one.
    pvalues_ : ndarray of shape (n_features,)
        Two-sided, and not adjusted for the number of tests.
    coef_ : ndarray of shape (n_features,)
        For prediction: the unpenalised fit on the selected columns and the covariates.
    intercept_ : float
        The intercept of that fit.
    {input_attributes}
    classes_ : ndarray of shape (2,)
        The labels, with ``family="binomial"``. Effects are on the odds of the second.
    kkt_residual_ : float
        The worst certificate among the solves.
    n_iter_ : int
        Their total number of iterations and pivots, at least 1.
    solver_steps_ : dict
        The same for each method, such as ``{"pdsp": 64, "pivots": 12}``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skods import DebiasedDantzigSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> model = DebiasedDantzigSelector(fdr=0.05).fit(X, y)
    >>> model.get_feature_names_out().tolist()
    ['sex', 'bmi', 'bp', 's5']
    >>> model.confidence_intervals()[2].round(1).tolist()
    [4.1, 7.1]
    """

    _even_scores = True
    _refits = False

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        errors: str = "robust",
        alpha: float | None = None,
        columns: Any = None,
        family: str = "gaussian",
        fit_intercept: bool = True,
        covariates: Any = None,
        missing: str = "raise",
        weight_kind: str = "frequency",
        solver: Any = "pdsp",
        tol: float = 1e-7,
        max_iter: int = DEFAULT_MAX_ITER,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.fdr = fdr
        self.errors = errors
        self.alpha = alpha
        self.columns = columns
        self.family = family
        self.fit_intercept = fit_intercept
        self.covariates = covariates
        self.missing = missing
        self.weight_kind = weight_kind
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.verbose = verbose

    @with_shared_passages
    def fit(
        self: _Self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> _Self:
        """Test the columns. If that fails, the estimator is left as it was.

        Parameters
        ----------
        {X}
        y : array-like of shape (n_samples,)
            Numbers, labels or counts, as ``family`` says.
        {sample_weight}
        {offset}
        clusters : array-like of shape (n_samples,), optional
            A label for each row, such as its person or school. Rows with the same label may depend
            on each other in any way, and need not be neighbours.

        Returns
        -------
        self
            The fitted estimator.
        """
        if clusters is not None:
            if self.errors != "robust":
                raise ParameterError(
                    f"clusters needs errors='robust', not {self.errors!r}. That allows for any "
                    "dependence within a cluster, serial dependence included."
                )
            warn_if_misaligned(
                {"X": X, "clusters": clusters} if row_keys(X) else {"y": y, "clusters": clusters}
            )
        return self._fit_draft(X, y, sample_weight, offset, clusters=clusters)

    def _check_parameters(self) -> None:
        check_number("fdr", self.fdr, 0, 1)
        check_choice("errors", self.errors, ("robust", "classical", "serial"))
        others = ", since only those are debiased (CredibleSetSelector takes every family)"
        check_choice("family", self.family, ("gaussian", "binomial", "poisson"), others)
        if self.alpha is not None:
            check_number("alpha", self.alpha, closed=True)
        check_n_jobs(self.n_jobs)

    def _fit(self, response: Response, settings: Settings, clusters: Any = None) -> None:
        if response.width > 1:
            raise ValueError(
                "y has several columns, but only one target can be debiased at a time."
            )
        tested = self._tested_columns(response)
        numbers = None if clusters is None else number_clusters(clusters, response.rows)
        run = Debiasing(response, settings, self.alpha, self.errors, numbers, self.n_jobs)
        estimates = run.estimates(tested)
        settings.warn_if_missed([solve.residual for solve in run.solves if not solve.converged])
        self.kkt_residual_ = max((solve.residual for solve in run.solves), default=0.0)
        self.solver_steps_ = dict(sum((Counter(solve.steps) for solve in run.solves), Counter()))
        self.n_iter_ = max(1, sum(self.solver_steps_.values()))

        pvalues, selected = estimates.pvalues(), np.zeros(response.n_features, dtype=bool)
        selected[tested] = benjamini_hochberg(pvalues[tested], self.fdr)
        self._set_coefficients(response, *response.to_user_units(response.refit(selected)))
        self._estimates = tuple(estimates)
        self.effects_ = self._by_column(estimates.effects)
        self.standard_errors_ = self._by_column(estimates.errors)
        self.pvalues_ = self._by_column(pvalues)

        warn_if_fractional(response.rows)
        warn_about(run, pvalues, np.flatnonzero(np.isinf(self.standard_errors_)))

    def _tested_columns(self, response: Response) -> Array:
        columns = response.columns
        if self.columns is None:
            return np.setdiff1d(np.arange(columns.size), columns.covariates)
        chosen = np.setdiff1d(columns.find("columns", self.columns), columns.covariates)
        if not chosen.size:
            raise invalid("columns", "at least one column that is no covariate", self.columns)
        return chosen

    def _by_column(self, values: Array) -> Array:
        """Without the entries for the indicators. A factor that has only one takes its entry."""
        size, owners = self.n_features_in_, indicator_owners(self._levels)
        own, alone = values[:size].copy(), np.bincount(owners)[owners] == 1
        own[owners[alone]] = values[size:][alone]
        return own

    def confidence_intervals(self, level: float = 0.95) -> Array:
        """Give an interval for each column's effect.

        Each covers its effect with this probability on its own. Those of the selected columns
        alone cover less often, since an effect that came out too large is more often selected.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, in (0, 1).

        Returns
        -------
        ndarray of shape (n_features, 2)
            The lower and upper ends, in the units of ``effects_``, and NaN where that is.
        """
        check_is_fitted(self)
        level = check_number("level", level, 0, 1)
        return self._by_column(Estimates(*self._estimates).intervals(level))

    def summary(self, by: str = "column", *, level: float = 0.95) -> Any:
        """Tabulate the tests, with the smallest p-value first and covariates last. It needs pandas.

        Parameters
        ----------
        by : {"column", "set"}, default="column"
            Whether to list every column that was tested, selected or not, or only the discoveries.
        level : float, default=0.95
            The confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            Its index is the column's name. It has the ``effect``, its ``standard_error``, the
            ``lower`` and ``upper`` ends of its interval, the ``p_value``, whether the column is
            ``selected``, and any odds or rate ratio. A factor has a row for each further level.
        """
        check_is_fitted(self)
        check_choice("by", by, ("column", "set"))
        estimates = Estimates(*self._estimates)
        pvalues, ends = estimates.pvalues(), estimates.intervals(check_number("level", level, 0, 1))
        owners = np.append(np.arange(self.n_features_in_), indicator_owners(self._levels))
        is_covariate, selected = np.isin(owners, self._covariates), self._discoveries()[owners]
        shown = np.flatnonzero(selected if by == "set" else ~np.isnan(pvalues))
        shown = shown[np.argsort(np.where(is_covariate, 2 + owners, pvalues)[shown], kind="stable")]

        table = describe_columns(self, owners[shown])
        if owners.size > self.n_features_in_:
            pairs = [(None, None)] * self.n_features_in_
            pairs += [(name, own[0]) for own in self._levels.values() for name in own[1:]]
            table[["level", "reference"]] = np.array(pairs, dtype=object)[shown]
        table["effect"], table["standard_error"] = estimates.effects[shown], estimates.errors[shown]
        table["lower"], table["upper"] = ends[shown].T
        add_ratios(self, table, {"": "effect", "_lower": "lower", "_upper": "upper"})
        table["p_value"], table["selected"] = pvalues[shown], selected[shown]
        if is_covariate[shown].any():
            table["covariate"] = is_covariate[shown]
        return table

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags

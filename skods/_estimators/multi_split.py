"""Selection by screening and testing on many splits of the rows."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._families import LinearResponse
from .._fdr.diagnostics import warn_if_fractional, warn_of_background
from .._fdr.noise import require_several_samples
from .._fdr.noise_check import check_noise
from .._fitting.solve import DEFAULT_MAX_ITER, Settings
from .._splitting.aggregation import quantile_pvalues, quantile_selection, vote_shares, votes_needed
from .._splitting.halves import RowSplitter, screen_and_test
from .._splitting.near_copies import pool_near_copies, warn_of_near_copies
from .._utils.docstrings import with_shared_passages
from .._utils.parallel import run_tasks
from .._utils.parameters import check_choice, check_integer, check_n_jobs, check_number
from .._utils.random import as_generator
from .._utils.typing import Array, exported_from
from ..penalties._resolve import ordered_norm
from .base import BaseSelector


@exported_from("skods")
@with_shared_passages
class MultiSplitDantzigSelector(BaseSelector):
    """Select features at a target false discovery rate, for correlated columns or few rows.

    Each split screens with a generous ordered Dantzig selector on half of the rows, and takes
    least-squares p-values on the other half. The noise level need not be known. It extends the
    paper. `CredibleSetSelector` finds more, and `DebiasedDantzigSelector` gives intervals.

    The FDR of the default rule is **measured** in simulations, not proved. That of
    ``aggregation="quantile"`` is **proved** for Gaussian noise if every screening keeps all true
    signals, which correlated data can break. No rule can tell a signal from a near copy of it:
    check your own X with `simulate_fdr`. Choosing ``fdr`` by cross-validation gives up the FDR
    promise.

    Parameters
    ----------
    fdr : float, default=0.1
        The target false discovery rate, in (0, 1).
    n_splits : int, default=20
        The number of random splits. More makes the result depend less on ``random_state``.
    aggregation : {"vote", "quantile"}, default="vote"
        ``"vote"`` applies the Benjamini-Hochberg test in each split, and keeps what 30% of
        the splits select (more if ``fdr > 0.2``). ``"quantile"`` selects from ``pvalues_``, by the
        rule of Meinshausen, Meier and Bühlmann (2009).
    random_state : int, Generator or RandomState, optional
        The seed of the splits. The result does not depend on ``n_jobs`` or the order of rows.
    {n_jobs}
    {fit_intercept}
    {study}
    {weight_kind}
    {solver}
    {verbose}

    Attributes
    ----------
    scores_ : ndarray of shape (n_features,)
        The share of splits that select each feature, from 0 to 1. Rank features by it.
    pvalues_ : ndarray of shape (n_features,)
        The splits' p-values combined, and adjusted for the family-wise error rate.
    {linear_attributes}
    kkt_residual_ : float
        The worst certificate among the screening solves.
    n_iter_ : int
        Their total number of iterations and pivots, at least 1.

    Notes
    -----
    ``coef_`` is least squares on the selected columns, with all rows. Exact duplicates are tested
    as one feature and share its result. Of a collinear set, such as all dummies of a factor, enough
    columns are tested to span it. Of near copies, one is kept, with an `FDRWarning`. A column that
    is constant or collinear only within a testing half gets the p-value 1 in that split.

    Examples
    --------
    >>> from skods import MultiSplitDantzigSelector
    >>> from skods.datasets import make_sparse_regression
    >>> X, y, coef = make_sparse_regression(200, 100, 3, design="ar", amplitude=5, random_state=0)
    >>> model = MultiSplitDantzigSelector(random_state=0).fit(X, y)
    >>> bool((model.get_support() == (coef != 0)).all())
    True
    """

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        n_splits: int = 20,
        aggregation: str = "vote",
        random_state: Any = None,
        n_jobs: int | None = None,
        fit_intercept: bool = True,
        covariates: Any = None,
        missing: str = "raise",
        weight_kind: str = "frequency",
        solver: Any = "pdsp",
        tol: float = 1e-7,
        max_iter: int = DEFAULT_MAX_ITER,
        verbose: int = 0,
    ) -> None:
        self.fdr = fdr
        self.n_splits = n_splits
        self.aggregation = aggregation
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.fit_intercept = fit_intercept
        self.covariates = covariates
        self.missing = missing
        self.weight_kind = weight_kind
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_number("fdr", self.fdr, 0, 1)
        check_integer("n_splits", self.n_splits)
        check_choice("aggregation", self.aggregation, ("vote", "quantile"))
        check_n_jobs(self.n_jobs)

    def _fit(self, response: LinearResponse, settings: Settings) -> None:
        require_several_samples(response)
        seeds = as_generator(self.random_state).integers(2**63, size=self.n_splits).tolist()
        task = partial(screen_and_test, response, RowSplitter(response), ordered_norm, settings)
        results = run_tasks(task, seeds, self.n_jobs, settings.progress, "split")
        splits = [result.screened for result in results]
        settings.warn_if_missed([value for split in splits for value in split.missed], "Screening")
        self.kkt_residual_ = max(split.residual for split in splits)
        self.n_iter_ = max(1, sum(split.n_iter for split in splits))

        tests = [(result.screened.columns, result.pvalues) for result in results]
        self._tests = pool_near_copies(response, tests, self.fdr)
        scores = vote_shares(self._tests, response.n_features, self.fdr)
        pvalues = quantile_pvalues(self._tests, response.n_features)
        if self.aggregation == "vote":
            selected = scores >= votes_needed(self.fdr)
        else:
            selected = quantile_selection(pvalues, self.fdr)

        tested_as = np.arange(response.n_features)
        for split in splits:
            for columns in split.duplicates:
                tested_as[columns] = columns.min()
        self.scores_, self.pvalues_ = scores[tested_as], pvalues[tested_as]
        self.coef_, self.intercept_ = response.to_user_units(response.refit(selected[tested_as]))
        warn_if_fractional(response.rows)
        redundant = np.concatenate([split.redundant for split in splits])
        warn_of_near_copies(response, np.flatnonzero(self._discoveries()), redundant)
        check_noise(response, np.flatnonzero(selected), self.fdr)
        if selected.any():
            warn_of_background(response, np.flatnonzero(scores >= votes_needed(self.fdr) / 2))

    def _evidence(self) -> tuple[dict[str, Array], list[Array]]:
        return {"score": self.scores_, "p_value": self.pvalues_}, [-self.scores_, self.pvalues_]

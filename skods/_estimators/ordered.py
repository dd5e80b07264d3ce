"""The ordered Dantzig selector."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._families import LikelihoodResponse, Response
from .._fdr.diagnostics import (
    check_selection,
    may_have_background,
    warn_if_fractional,
    warn_of_background,
)
from .._fdr.noise_check import BY_LIKELIHOOD, check_noise
from .._fdr.noise_level import NoiseLevelSearch
from .._fitting.solve import DEFAULT_MAX_ITER, Settings
from .._utils.docstrings import with_shared_passages
from .._utils.parameters import check_number, invalid
from .._utils.threads import between_passes
from .._utils.typing import Array, exported_from
from .._utils.warnings import warn
from ..solvers._problem import Point, Problem
from .certified import CertifiedSelector
from .from_statistics import StatisticsSelector

# Refitting more columns than this would rival the fit itself.
_MOST_CHECKED = 2000


@exported_from("skods")
@with_shared_passages
class OrderedDantzigSelector(CertifiedSelector, StatisticsSelector):
    """Select features at a target false discovery rate (Lee, Brzyski and Bogdan 2016).

    With Z the centred X on unit-norm columns and J the sorted-L1 norm of ``lambdas_``, it solves::

        minimise J(w)   subject to   J*(Z'(y - Z w)) <= 1

    The FDR is **proved** only for orthogonal columns, ``lambdas="bh"`` and known Gaussian noise.
    It holds in simulations with independent columns and many more rows than signals. With
    correlated columns or few rows it can be several times ``fdr``: there, use
    `DebiasedDantzigSelector` or `CredibleSetSelector`, and check with `simulate_fdr`. The fit
    raises `FDRWarning` when it sees signs of that, or of noise that is dependent, unequal or far
    from normal. Choosing ``fdr`` by cross-validation gives up the FDR promise.

    Parameters
    ----------
    fdr : float, default=0.1
        The target false discovery rate, in (0, 1). It shapes a named ``lambdas``.
    lambdas : {"gaussian", "bh"} or array-like, default="gaussian"
        A name for `lambda_sequence`, or a non-increasing array for noise of size 1, with an
        entry for each group, or column that is no covariate.
    sigma : float, optional
        The standard deviation of the noise. By default it is estimated, by alternating selection
        and least squares. For other families it is the standard deviation of a score, on the
        scale of y: ``sqrt(dispersion * variance)``. Several targets have their covariance
        estimated; a ``sigma`` of your own says that their noise is independent and of that size.
    standardize : bool, default=True
        Whether to scale the columns. If False, they should have unit norm already.
    {fit_intercept}
    {family}
    {groups}
    {study}
    {weight_kind}
    {refit_ols}
    {solver}
    {warm_start}
    {verbose}

    Attributes
    ----------
    {linear_attributes}
    sigma_ : float
        The noise level used. It is 0 for a constant y. For several targets or classes, it is the
        geometric mean over the principal directions of the noise.
    dispersion_ : float
        ``sigma_ ** 2`` over the family's mean variance in the empty model. Counts that are more
        variable than Poisson's have one above 1.
    lambdas_ : ndarray
        ``sigma_`` times the sequence, with an entry for each group, or column that is no covariate.
    residual_correlations_ : ndarray of shape (n_features,)
        ``Z'(y - Z w)``, which ``lambdas_`` bounds. Each column of a group has the group's norm over
        the root of its rank. For several targets or classes it is a root mean square, after
        whitening.
    {certificate_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skods import OrderedDantzigSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = OrderedDantzigSelector(fdr=0.1).fit(X, y)
    >>> model.get_feature_names_out().tolist()
    ['bmi', 'bp', 's3', 's4', 's5']
    >>> model.kkt_residual_ <= 1e-7
    True
    """

    _even_scores = True
    _panel_caution = (
        "The ordered selector's FDR does not allow for a panel: errors in its correlations can "
        "pass for signals. Use CredibleSetSelector, which does."
    )

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        lambdas: str | ArrayLike = "gaussian",
        sigma: float | None = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        family: str = "gaussian",
        groups: Any = None,
        covariates: Any = None,
        missing: str = "raise",
        weight_kind: str = "frequency",
        refit_ols: bool = False,
        solver: Any = "pdsp",
        tol: float = 1e-7,
        max_iter: int = DEFAULT_MAX_ITER,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self.fdr = fdr
        self.lambdas = lambdas
        self.sigma = sigma
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.family = family
        self.groups = groups
        self.covariates = covariates
        self.missing = missing
        self.weight_kind = weight_kind
        self.refit_ols = refit_ols
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("fdr", self.fdr, 0, 1)
        if self.sigma is not None:
            check_number("sigma", self.sigma, closed=True)

    def _fit(self, response: Response, settings: Settings) -> None:
        response, problem, point = self._select(response, settings)
        self._warn_about_selection(response, problem, point)

    def _select(self, response: Response, settings: Settings) -> tuple[Response, Problem, Point]:
        """Find the noise level, and solve. The response that it returns is the one solved for."""
        self._check_against(response)
        search = NoiseLevelSearch(response, self.fdr, self.lambdas, settings)
        response, sigma = response.allowing_for_skew(), self.sigma
        if sigma is None:
            response, sigma = response.noise_level(search)
        norm, alpha_per_sigma = search.norm(response.width), search.alpha_per_sigma
        self.sigma_ = float(sigma)
        self.dispersion_ = self.sigma_**2 / response.curvature
        self.lambdas_ = self.sigma_ * norm.lambdas[: response.columns.n_candidates]

        # A constant y has the zero solution at every alpha.
        problem = settings.pose(response, norm.copy(), norm, alpha_per_sigma * self.sigma_ or 1.0)
        point = self._solve_and_store(response, problem, settings, search.last_point)
        scores = point.correlations / alpha_per_sigma
        scores = scores if response.design.groups is None else norm.priority(scores)
        self.residual_correlations_ = scores[:: response.width]
        return response, problem, point

    def _check_against(self, response: Response) -> None:
        is_named = isinstance(self.lambdas, str)
        if not self.standardize and is_named and response.columns.groups is None:
            _warn_unless_unit_norms(response)
        if self.sigma == 0 and response.linearised().y_scale > 0:
            raise invalid("sigma", "None or a number > 0, unless y is constant", self.sigma)

    def _warn_about_selection(self, response: Response, problem: Problem, point: Point) -> None:
        if not response.rows.is_plain:
            warn_if_fractional(response.rows)
        support, linear = point.w.nonzero()[0], response.linearised()
        # With lambdas of the user's own, there is no target to miss.
        if not (isinstance(self.lambdas, str) and 0 < support.size <= _MOST_CHECKED):
            return
        corrects_skew = (
            isinstance(response, LikelihoodResponse) and response.likelihood.has_row_skews
        )
        columns = np.unique(support // response.width)
        with between_passes(
            linear.design.storage.n_stored, columns.size * response.rows.weights.size
        ):
            check_noise(response, columns, self.fdr, BY_LIKELIHOOD if corrects_skew else ())
        if linear.width == 1:
            linear = linear.largest_target()
        gram = problem.gram if linear is response else linear.operator()
        sigma = self.sigma_ / response.curvature
        check_selection(linear, support, gram.block(support), sigma, self.fdr)
        is_squared_loss = linear is response and response.width == 1
        with between_passes(linear.design.storage.n_stored, problem.size):
            looks = is_squared_loss and may_have_background(linear, point.w, point.correlations)
        if looks:
            warn_of_background(linear, support)

    def _evidence(self) -> tuple[dict[str, Array], list[Array]]:
        scores = self.residual_correlations_ / (self.sigma_ or 1.0)
        return {"score": scores}, [-np.abs(scores).round(5)]


def _warn_unless_unit_norms(response: Response) -> None:
    norms = response.design.column_scale[response.design.column_scale > 0] * math.sqrt(
        response.n_samples
    )
    if norms.size and (np.abs(np.log(norms)).max() > math.log(2) or not 0.8 < norms.mean() < 1.25):
        warn(
            "A named lambda sequence assumes columns of unit norm, but with standardize=False the "
            f"norms run from {norms.min():.3g} to {norms.max():.3g}, so fdr will not be met. Use "
            "standardize=True, or rescale X."
        )

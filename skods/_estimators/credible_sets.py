"""Sets of columns that each hold a signal, by averaging over sparse models."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._credible.chains import Sampler
from .._credible.posterior import AGREEMENT, Posterior, Search
from .._credible.surrogate import Surrogate
from .._families import LinearResponse, Response
from .._fdr.diagnostics import warn_if_fractional
from .._fdr.noise import require_several_samples
from .._fitting.duplicates import count_distinct_rows
from .._fitting.solve import DEFAULT_MAX_ITER, Settings
from .._utils.docstrings import with_shared_passages
from .._utils.parameters import check_integer, check_n_jobs, check_number
from .._utils.random import as_generator
from .._utils.typing import Array, exported_from
from .._utils.warnings import FDRWarning, warn
from ..penalties._ordered import ordered_norm
from .families import FamilySelector

# The chains start from a generous selection, which need not be exact.
_STARTING_FDR = 0.5
_STARTING_TOL = 1e-3


@exported_from("skods")
@with_shared_passages
class CredibleSetSelector(FamilySelector):
    """Select sets of columns, of which at most ``fdr`` are expected to hold no signal.

    Among correlated columns the data often says only "one of these". This selector starts from
    the ordered Dantzig selector's solution, averages over sparse models, and reports disjoint
    sets, each as small as the data allows. A few outliers in y do not mislead it.

    It **extends** the paper. Its FDR is an expectation under the prior that the manual states, and
    was **measured** in simulations, not proved: check your own X with `simulate_fdr`.

    Parameters
    ----------
    fdr : float, default=0.1
        The target for the expected share of sets that hold no signal, in (0, 1).
    max_set_size : int, optional
        The most columns (or groups) in a set. A signal with more exact copies is not reported.
    n_chains : int, default=4
        The number of chains, at least 2.
    max_draws : int, default=3000
        The most draws of each chain. They stop sooner if they agree, and a ``ConvergenceWarning``
        says if they never did.
    random_state : int, Generator or RandomState, optional
        The seed of the chains. The result does not depend on ``n_jobs``.
    {n_jobs}
    {fit_intercept}
    {family}
    {groups}
    {study}
    {weight_kind}
    {verbose}

    Attributes
    ----------
    sets_ : list of ndarray
        Disjoint arrays of column indices, the most probable set first. `get_support` is their
        union, with any covariates.
    set_probabilities_ : ndarray of shape (n_sets,)
        For each set, the probability that it holds a signal.
    inclusion_probabilities_ : ndarray of shape (n_features,)
        For each column, the probability that it (or its group) is a signal. Covariates have 1.
    coef_ : ndarray of shape (n_features,)
        The posterior means, in the units of X and y. Columns outside the sets have some too, so
        the model predicts well even when no set is certain.
    intercept_ : float
        The intercept.
    n_draws_ : int
        The number of draws that each chain kept.
    {classes}
    {input_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from skods import CredibleSetSelector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 20))
    >>> X[:, 7] = X[:, 3] + 0.01 * rng.standard_normal(100)
    >>> y = X[:, 3] - X[:, 12] + rng.standard_normal(100)
    >>> [found.tolist() for found in CredibleSetSelector(0.05, random_state=0).fit(X, y).sets_]
    [[12], [3, 7]]
    """

    _even_scores = True

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        max_set_size: int | None = None,
        n_chains: int = 4,
        max_draws: int = 3000,
        random_state: Any = None,
        n_jobs: int | None = None,
        fit_intercept: bool = True,
        family: str = "gaussian",
        groups: Any = None,
        covariates: Any = None,
        missing: str = "raise",
        weight_kind: str = "frequency",
        verbose: int = 0,
    ) -> None:
        self.fdr = fdr
        self.max_set_size = max_set_size
        self.n_chains = n_chains
        self.max_draws = max_draws
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.fit_intercept = fit_intercept
        self.family = family
        self.groups = groups
        self.covariates = covariates
        self.missing = missing
        self.weight_kind = weight_kind
        self.verbose = verbose

    def _settings(self) -> Settings:
        return Settings.checked("pdsp", _STARTING_TOL, DEFAULT_MAX_ITER // 100, self.verbose)

    def _check_parameters(self) -> None:
        check_number("fdr", self.fdr, 0, 1)
        if self.max_set_size is not None:
            check_integer("max_set_size", self.max_set_size)
        check_integer("n_chains", self.n_chains, 2)
        check_integer("max_draws", self.max_draws)
        check_n_jobs(self.n_jobs)

    def _fit(self, response: Response, settings: Settings) -> None:
        surrogate, rng = Surrogate.of(response), as_generator(self.random_state)
        linear, nothing = surrogate.linear, np.zeros((2, response.n_features))
        require_several_samples(linear)
        posterior = Posterior([], np.empty(0), nothing[0], nothing[1], 0, 0.0, 0.0)
        if linear.y_scale > 0 and linear.design.column_scale.any():
            search = Search(surrogate, Sampler(_room(linear), rng, self.n_jobs, settings.progress))
            search.explore(_start(linear, settings), self.n_chains)
            posterior = search.sample(self.fdr, self.max_set_size or math.inf, self.max_draws)

        self.sets_, self.set_probabilities_ = posterior.sets, posterior.set_probabilities
        self.inclusion_probabilities_, self.n_draws_ = posterior.inclusion, posterior.n_draws
        self.inclusion_probabilities_[self._covariates] = 1.0
        self.coef_, self.intercept_ = surrogate.linear.to_user_units(posterior.w)
        warn_if_fractional(response.rows)
        if posterior.error > AGREEMENT:
            warn(
                f"The chains did not agree after max_draws={self.max_draws} draws: a set's "
                f"probability has a standard error of {posterior.error:.2f}. Raise max_draws.",
                ConvergenceWarning,
            )
        if posterior.crowding > 0.1:
            warn(
                "The model filled all the room that these rows allow, so there may be more signals "
                "than it can hold. The sets may stand for several of them at once.",
                FDRWarning,
            )

    def _evidence(self) -> tuple[dict[str, Array], list[Array]]:
        places = np.full(self.coef_.size, len(self.sets_))
        for place, columns in enumerate(self.sets_):
            places[columns] = place
        evidence = {
            "set": places,
            "set_probability": np.append(self.set_probabilities_, np.nan)[places],
            "probability": self.inclusion_probabilities_,
        }
        return evidence, [places, -self.inclusion_probabilities_]

    def _discoveries(self) -> Array:
        mask = np.zeros(self.coef_.size, dtype=bool)
        for columns in self.sets_:
            mask[columns] = True
        return mask


def _room(response: LinearResponse) -> int:
    """The most columns in a model. Half of the distinct rows are kept for the noise."""
    rows = min(response.degrees, count_distinct_rows(response) - len(response.design.fixed))
    varying = int(np.count_nonzero(response.design.column_scale))
    return max(1, int(rows / 2), varying if varying < rows else 0)


def _start(response: LinearResponse, settings: Settings) -> Array:
    """The columns of the ordered selector, largest first, if all of y were noise."""
    norm = ordered_norm(response.columns, _STARTING_FDR)
    problem = settings.pose(response, norm.copy(), norm, response.y_scale / response.n_samples**0.5)
    sizes = np.abs(settings.solve(response, problem).point.w)
    support = np.flatnonzero(sizes)
    ties_broken = np.lexsort(
        (-np.abs(response.b[support]), -(sizes / (sizes.max() or 1)).round(2)[support])
    )
    return support[ties_broken]

"""Sets of columns that each hold a signal, by averaging over sparse models."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._credible.cautions import warn_about, warn_about_rows
from .._credible.discoveries import Posterior
from .._credible.ensemble import Options
from .._credible.posterior import find_posterior
from .._credible.sources import has_signal, statistics_of
from .._credible.statistics import Statistics
from .._families import Response
from .._fdr.diagnostics import warn_if_fractional
from .._fdr.noise_check import BY_LIKELIHOOD, check_noise
from .._fitting.solve import DEFAULT_MAX_ITER, Settings
from .._utils.columns import Columns
from .._utils.docstrings import with_shared_passages
from .._utils.parameters import (
    ParameterError,
    check_flag,
    check_integer,
    check_n_jobs,
    check_number,
    check_weights,
    invalid,
)
from .._utils.progress import Progress
from .._utils.random import as_generator
from .._utils.typing import Array, exported_from
from .from_statistics import StatisticsSelector
from .summary import Discoveries

# More chains would take days, and every move factorises each group's own block.
_MOST_CHAINS, _LARGEST_GROUP = 10_000, 2000


@exported_from("skods")
@with_shared_passages
class CredibleSetSelector(StatisticsSelector):
    """Select sets of columns, of which at most ``fdr`` are expected to hold no signal.

    Among correlated columns the data often says only "one of these". This selector averages over
    sparse models, and reports disjoint sets, each as small as the data allows. A few outliers in y
    do not mislead it.

    It **extends** the paper. Its FDR is an expectation under the prior that the manual states, and
    was **measured** in simulations, not proved: check your own X with `simulate_fdr`.

    Parameters
    ----------
    fdr : float, default=0.1
        The target for the expected share of sets that hold no signal, in (0, 1).
    max_set_size : int, optional
        The most columns (or groups) in a set. A signal with more exact copies is not reported.
    background : bool, default=False
        Whether every column also has a tiny effect, of a size that is learned. Turn it on for
        related samples, mixed ancestry and polygenic traits. A set is then what stands out from
        that background.
    prior_weights : array-like, Series or dict of shape (n_features,), optional
        Each column's relative prior odds of being a signal; 0 rules it out. A group has the mean of
        its columns'. Labelled values are matched to the column names.
    n_chains : int, default=4
        The number of chains, from 2 to 10,000.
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
        the model predicts well even when no set is certain. They include any background. With
        several targets or classes there is a row for each.
    intercept_ : float or ndarray
        The intercept, or one for each row of ``coef_``.
    background_share_ : float
        The share of y's variance, beyond the covariates, that the background explains: 0 without
        one. For other families it is on the scale of the linear predictor.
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

    _even_scores, _refits = True, False
    # Older pickles have these defaults.
    background_share_ = 0.0
    _set_leads: Array | None = None

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        max_set_size: int | None = None,
        background: bool = False,
        prior_weights: Any = None,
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
        self.background = background
        self.prior_weights = prior_weights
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
        return Settings.checked("pdsp", 1.0, DEFAULT_MAX_ITER, self.verbose)

    def _check_parameters(self) -> None:
        check_number("fdr", self.fdr, 0, 1)
        if self.max_set_size is not None:
            check_integer("max_set_size", self.max_set_size)
        check_flag("background", self.background)
        if check_integer("n_chains", self.n_chains, 2) > _MOST_CHAINS:
            raise invalid("n_chains", f"at most {_MOST_CHAINS}", self.n_chains)
        check_integer("max_draws", self.max_draws)
        check_n_jobs(self.n_jobs)
        _refuse_huge_groups(self.groups)

    def _fit(self, response: Response, settings: Settings) -> None:
        features, columns = response.features, response.columns
        weights, rng = self._checked_prior_weights(columns), as_generator(self.random_state)
        warn_if_fractional(response.rows)
        self.background_share_ = 0.0
        if not has_signal(response, weights):
            self._store(Posterior(np.zeros(columns.size)))
            self._set_coefficients(response, *response.to_user_units(np.zeros(response.b.size)))
            return
        statistics = statistics_of(response, weights, self.background, settings.progress)
        posterior, fitted = self._sample(statistics, rng, settings.progress)
        coef, intercept = fitted.coefficients()
        self._set_coefficients(
            response, *((coef, intercept) if len(coef) > 1 else (coef[0], float(intercept[0])))
        )
        self.background_share_ = fitted.background_share
        lacks_background = response.has_rows and not self.background
        warn_about(posterior, self.max_draws, features.storage.describe, lacks_background)
        if response.has_rows:
            warn_about_rows(fitted, posterior)
            modelled: tuple[str, ...] = () if response.family is None else BY_LIKELIHOOD
            # A background stands for the likeness of relatives, who are often neighbours.
            modelled += ("dependence",) if self.background else ()
            leading = fitted.units.columns(fitted.units.owners[posterior.leads])
            check_noise(response, leading, self.fdr, modelled)

    def _checked_prior_weights(self, columns: Columns) -> Array:
        if self.prior_weights is None:
            return np.ones(columns.size)
        values = columns.align("prior_weights", self.prior_weights)
        weights = check_weights("prior_weights", values, columns.size, "column of X")
        if not np.delete(weights, columns.covariates).any():
            raise ParameterError(
                "prior_weights must be above zero for a column that is no covariate."
            )
        return weights

    def _sample(
        self, statistics: Statistics, rng: np.random.Generator, progress: Progress
    ) -> tuple[Posterior, Any]:
        options = Options(self.n_chains, rng, self.n_jobs, progress)
        posterior, fitted = find_posterior(
            statistics, self.fdr, self.max_set_size or math.inf, self.max_draws, options
        )
        self._store(posterior)
        return posterior, fitted

    def _store(self, posterior: Posterior) -> None:
        self.sets_, self.set_probabilities_ = list(posterior.sets), posterior.probabilities.copy()
        self._set_leads, self._set_effects = posterior.leads, posterior.effects
        self._set_purities = posterior.purities
        self.inclusion_probabilities_, self.n_draws_ = posterior.inclusion, posterior.n_draws
        self.inclusion_probabilities_[self._covariates] = 1.0

    def _evidence(self) -> tuple[dict[str, Array], list[Array]]:
        places = np.full(self.coef_.shape[-1], len(self.sets_))
        for place, columns in enumerate(self.sets_):
            places[columns] = place
        evidence = {
            "set": places,
            "set_probability": np.append(self.set_probabilities_, np.nan)[places],
            "probability": self.inclusion_probabilities_,
        }
        return evidence, [places, -self.inclusion_probabilities_]

    def _discovery_table(self) -> Discoveries:
        sizes = np.array([found.size for found in self.sets_], np.int64)
        evidence = {"probability": self.set_probabilities_}
        shape = sizes.size, len(np.atleast_2d(self.coef_)), 2
        if self._set_leads is None:  # an older pickle
            leads = [found[self.inclusion_probabilities_[found].argmax()] for found in self.sets_]
            evidence["min_correlation"] = np.where(sizes == 1, 1.0, np.nan)
            return Discoveries(np.array(leads, np.int64), sizes, np.full(shape, np.nan), evidence)
        effects = self._set_effects.reshape(sizes.size, -1 if sizes.size else shape[1], 2)
        if effects.shape != shape:  # the log odds of two classes, as a row for each
            effects = effects * [[-0.5, 0.5], [0.5, 0.5]]
        return Discoveries(
            self._set_leads, sizes, effects, {**evidence, "min_correlation": self._set_purities}
        )

    def _discoveries(self) -> Array:
        mask = np.zeros(self.coef_.shape[-1], dtype=bool)
        for columns in self.sets_:
            mask[columns] = True
        return mask


def _refuse_huge_groups(groups: Any) -> None:
    """Before X is read. Labels that cannot be counted are refused later, with their cause."""
    try:
        sizes = Counter(groups.values() if isinstance(groups, Mapping) else groups)
    except TypeError:
        return
    for label, size in sizes.most_common(1):
        if size > _LARGEST_GROUP:
            raise ParameterError(
                f"groups must be at most {_LARGEST_GROUP} columns each, but {label!r} has {size}. "
                "Split it, or replace it by its principal components."
            )

"""What a fit remembers of its columns, and how new data is read in their terms."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .._design import Features
from .._storage import Storage, check_features, is_foreign
from .._storage.decoded import SwappedAlleles
from .._storage.frames import is_frame
from .._storage.indicators import (
    Levels,
    count_indicators,
    indicator_owners,
    level_codes,
    require_numbers,
    with_indicators,
)
from .._storage.levels import plain_label
from .._storage.variants import NO_ID, Variants, swapped_since_fit
from .._utils.columns import NO_COLUMNS
from .._utils.typing import Array, Matrix
from .._utils.warnings import warn

#: The fitted arrays whose last axis runs over the columns.
_PER_COLUMN = (
    "coef_",
    "dual_coef_",
    "inclusion_probabilities_",
    "pvalues_",
    "residual_correlations_",
    "scores_",
    "_group_labels",
)


class SeenColumns(BaseEstimator):
    """During a fit, the indicators of factors count as further covariates, after X's columns."""

    coef_: Array
    # Older pickles have these defaults.
    _covariates: Array = NO_COLUMNS
    _group_labels: Array | None = None
    _fill: Array | None = None
    #: The fields of `Variants`, for a PLINK file.
    _variants: tuple[Array, ...] | None = None
    #: A frame's column labels, if they are not the strings that scikit-learn records.
    _other_names: list[Any] | None = None
    _levels: Levels = {}  # noqa: RUF012
    #: The coefficients of the indicators, once the fit has ended.
    _level_coef: Array | None = None

    def _remember_columns(self, X: Matrix, features: Features) -> None:
        self._pad_last_solution()
        size = features.n_given
        names = None if features.storage.names is None else features.storage.names[:size]
        # A plain array has no names to record, and looking for them would slow a small fit.
        if isinstance(X, np.ndarray) or is_foreign(X):
            self.n_features_in_ = size
            self.__dict__.pop("feature_names_in_", None)
            self.__dict__.update({} if names is None else {"feature_names_in_": names.copy()})
        else:
            validate_data(self, X, skip_check_array=True)
        is_recorded = names is None or hasattr(self, "feature_names_in_")
        self._other_names = None if is_recorded else list(map(plain_label, X.columns))
        self._covariates, self._fill = features.covariates, features.storage.fill
        self._group_labels = features.groups and features.groups.labels[features.groups.membership]
        self._variants = features.variants and tuple(features.variants)
        self._levels, self._level_coef = features.levels, None

    def _pad_last_solution(self) -> None:
        """A warm start needs an entry for each indicator."""
        if self._levels and "dual_coef_" in vars(self):
            dual: Array = vars(self)["dual_coef_"]
            widths = [(0, 0)] * (dual.ndim - 1) + [(0, count_indicators(self._levels))]
            self.dual_coef_ = np.pad(dual, widths)

    def _set_indicators_aside(self) -> None:
        """End a fit: leave one entry for each column of X."""
        if not self._levels:
            return
        size, owners = self.n_features_in_, indicator_owners(self._levels)
        self._level_coef = self.coef_[..., size:].copy()
        self._covariates = self._covariates[self._covariates < size]
        for name in _PER_COLUMN:
            if getattr(self, name, None) is not None:
                setattr(self, name, getattr(self, name)[..., :size].copy())
        alone = np.bincount(owners)[owners] == 1
        self.coef_[..., owners[alone]] = self._level_coef[..., alone]

    def _coef_with_indicators(self) -> Array:
        """The coefficients for the columns that `_open` gives."""
        if self._level_coef is None:
            return self.coef_
        coef = np.concatenate([self.coef_, self._level_coef], axis=-1)
        coef[..., list(self._levels)] = 0.0
        return coef

    def _open(self, X: Matrix, names_are_checked: bool = False) -> Storage:
        """New rows of the same columns, with the alleles, levels and fill of the fit."""
        check_is_fitted(self)
        given = storage = check_features(X, allow_factors=True)
        if is_foreign(X):
            self._check_names(given)
        elif not names_are_checked:
            validate_data(self, X, reset=False, skip_check_array=True)
        if self._other_names is not None and is_frame(X):
            _warn_of_other_labels(self._other_names, list(X.columns))
        require_numbers(given, self._levels, quiet=True)
        if given.variants is not None and given.variants.ignored.any():
            self._refuse_ignored(given, given.variants.ignored)
        if self._variants is not None and given.variants is not None:
            swapped = swapped_since_fit(Variants(*self._variants), given.variants, given.names)
            storage = SwappedAlleles(given, swapped) if swapped.any() else given
        if self._levels:
            storage = with_indicators(storage, self._levels, level_codes(given, self._levels))
        storage = storage if self._fill is None else storage.filled(self._fill)
        storage.factors = given.factors
        return storage

    def _with_labels(self, values: Array, columns: Array, storage: Storage) -> Array:
        """These columns of an opened X, with the labels of factors, where they have any."""
        for factor in storage.factors:
            if factor.column in self._levels:
                labels = np.array([*factor.levels, np.nan], dtype=object)[factor.codes]
                values = values.astype(object, copy=False) if factor.words else values
                values[:, np.searchsorted(columns, factor.column)] = labels
        return values

    def _check_names(self, storage: Storage) -> None:
        if storage.n_features != self.n_features_in_:
            raise ValueError(
                f"X has {storage.n_features} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        names: Any = storage.names
        seen = getattr(self, "feature_names_in_", None)
        if seen is None and self._other_names is not None and names is not None:
            _warn_of_other_labels(self._other_names, names.tolist())
        if names is None or seen is None:
            return
        # Earlier releases gave every variant without an ID the same name.
        for j in np.flatnonzero((names != seen) & (seen != NO_ID)).tolist():
            # A name that was made up here may be spelled anew. The alleles are compared later.
            if self._variants is not None and storage.variants is not None:
                place = Variants(*self._variants).place_of_unnamed(j, seen[j])
                if place is not None and place == storage.variants.place_of_unnamed(j, names[j]):
                    continue
            raise ValueError(
                f"The feature names should match those that were passed during fit, but column {j} "
                f"is {names[j]!r} and was {seen[j]!r}."
            )

    def _refuse_ignored(self, storage: Storage, ignored: Array) -> None:
        needed = ignored & np.atleast_2d(self.coef_).any(axis=0)
        if needed.any():
            raise ValueError(
                f"The model uses the variant in {storage.describe(int(needed.argmax()))}, but its "
                "position in the .bim file is negative, which marks it to be ignored."
            )


def _warn_of_other_labels(seen: list[Any], names: list[Any]) -> None:
    seen, names, default = (list(map(str, own)) for own in (seen, names, range(len(seen))))
    if names != seen and (set(names) == set(seen) or default not in (names, seen)):
        j = next(j for j, (new, old) in enumerate(zip(names, seen)) if new != old)
        warn(
            f"Columns are matched by position, but column {j} of X has the label {names[j]}, and "
            f"had {seen[j]} in the fit. Put the columns in the order of the fit."
        )

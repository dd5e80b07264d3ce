"""What a setting may need to know of X's columns, and values that come with labels."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .missing import as_labels, is_missing
from .parameters import ParameterError, invalid
from .typing import Array
from .warnings import warn

NO_COLUMNS = np.empty(0, dtype=np.int64)


class Groups(NamedTuple):
    labels: Array
    #: Each column's place in `labels`. A covariate, whose column of Z is zero, goes with the first.
    membership: Array
    #: How many dimensions each group has.
    ranks: Array


class Columns(NamedTuple):
    size: int
    #: None outside a fit.
    n_samples: float | None = None
    names: Array | None = None
    covariates: Array = NO_COLUMNS
    #: The groups that are selected as wholes, if not single columns.
    groups: Groups | None = None
    #: How many of the last columns are not in X, but indicate the levels of its factors.
    n_indicators: int = 0
    n_factors: int = 0

    @property
    def n_adjusted(self) -> int:
        """How many columns the others are adjusted for. A factor counts as its indicators."""
        return self.covariates.size - self.n_factors

    @property
    def n_candidates(self) -> int:
        """How many things could be discovered."""
        return self.size - self.covariates.size if self.groups is None else self.groups.labels.size

    def with_roles(self, covariates: Any, groups: Any) -> Columns:
        """Check the hyperparameters of those names."""
        columns = self
        if covariates is not None:
            columns = self._replace(covariates=self.find("covariates", covariates))
            if not columns.n_candidates:
                raise ParameterError("Every column of X is a covariate, so none is left to select.")
        return columns if groups is None else columns._replace(groups=columns.group(groups))

    def find(self, name: str, chosen: Any) -> Array:
        """The sorted indices of the columns that are ``chosen`` by name, index or mask."""
        is_mask = str(getattr(chosen, "dtype", "")).startswith("bool") and np.ndim(chosen) == 1
        if is_mask and (len(chosen) == self.size or len(chosen) != self.n_samples):
            chosen = self.align(name, chosen)
        values = np.asarray(list(chosen) if isinstance(chosen, (set, range)) else chosen)
        values = np.atleast_1d(np.array(values.tolist()) if values.dtype == object else values)
        if values.dtype.kind == "b" and values.shape == (self.size,):
            return np.flatnonzero(values)
        accepted = f"names, indices or a mask of the {self.size} columns of X"
        if self._are_data(values):
            raise ParameterError(
                f"{name} must be {accepted}, but this looks like the values themselves, of shape "
                f"{values.shape}. Put those into X, and name their columns: "
                f"fit(skods.column_stack([values, X]), y) with {name}=[0] for one column."
            )
        if values.ndim == 1 and values.dtype.kind == "U":
            return self._find_names(name, values.tolist())
        if values.ndim == 1 and (values.dtype.kind in "iu" or not values.size):
            indices = values.astype(np.int64)
            if ((indices >= -self.size) & (indices < self.size)).all():
                self._warn_if_also_labels(name, indices.tolist())
                return np.unique(indices % self.size)
        raise invalid(name, accepted, chosen)

    def _are_data(self, values: Array) -> bool:
        """A choice of columns has few repeats, and is not as long as a column."""
        if values.size <= 4 or values.dtype.kind == "b":
            return len(values) > 4 and len(values) == self.n_samples
        if values.ndim > 1 or values.dtype.kind == "f" or values.size == self.n_samples:
            return True
        least_share = 0.5 if values.size <= 20 else 0.9
        return values.dtype != object and np.unique(values).size < least_share * values.size

    def _find_names(self, name: str, wanted: list[str]) -> Array:
        names = [] if self.names is None else self.names.tolist()
        chosen = set(wanted)
        found = [j for j, label in enumerate(names) if label in chosen]
        unknown = sorted(chosen - {names[j] for j in found})
        if unknown:
            cause = "is not one" if names else "needs an X with column names"
            raise ParameterError(f"{name} must be columns of X; got {unknown[0]!r}, which {cause}.")
        return np.array(found, dtype=np.int64)

    def _warn_if_also_labels(self, name: str, indices: list[int]) -> None:
        if self.names is None or isinstance(self.names[0], str):
            return
        if set(self.names[indices]) != set(indices) <= set(self.names):
            warn(
                f"{name} is read as positions, but X also has other columns with these numbers as "
                f"labels. To choose by label, pass {name}=X.columns.isin({indices})."
            )

    def group(self, groups: Any) -> Groups:
        """Check one label for each column. The ranks are the groups' sizes."""
        expected = f"groups must be one label per feature, {self.size - self.n_indicators} in all"
        counted = np.ones(self.size, dtype=bool)
        counted[self.covariates] = False
        try:
            array = as_labels(self.align("groups", groups))
            if array.shape != (self.size,):
                raise ParameterError(f"{expected}; got shape {array.shape}.")
            missing = counted & is_missing(array)
            if missing.any():
                raise ParameterError(
                    f"{expected}; got NaN or None as the label of column {missing.argmax()}. Give "
                    "a column that is in no group a label of its own."
                )
            labels, places = np.unique(array[counted], return_inverse=True)
        except ParameterError:
            raise
        except (TypeError, ValueError) as error:
            raise ParameterError(f"{expected}, as all numbers or all strings.") from error
        if labels.dtype.kind in "OU" and "nan" in labels.tolist():
            warn(
                "groups has the label 'nan', as a missing label has once it is turned into text. "
                "All columns that have it form one group."
            )
        membership = np.zeros(self.size, dtype=np.int64)
        membership[counted] = places
        return Groups(labels, membership, np.bincount(places))

    def align(self, name: str, values: Any) -> Any:
        """Put a Series or a dict in the order of the columns. Anything else is in order already.

        Labelled values may leave the covariates out, whose entries are then arbitrary.
        """
        size = self.size - self.n_indicators
        values = self._by_label(name, values, size)
        if not self.n_indicators or not np.ndim(values):
            return values
        if len(values) != size:
            raise ParameterError(
                f"{name} must have one entry per feature, {size} in all; got {len(values)}."
            )
        values = as_labels(values)
        return np.concatenate([values, values[-1:].repeat(self.n_indicators, axis=0)])

    def _by_label(self, name: str, values: Any, size: int) -> Any:
        if getattr(values, "shape", ())[1:] == (1,) and hasattr(values, "iloc"):
            values = values.iloc[:, 0]
        labels = labels_of(values)
        if labels is None:
            return values
        wanted = list(range(size)) if self.names is None else self.names[:size].tolist()
        optional = {wanted[j] for j in self.covariates.tolist() if j < size}
        is_default = labels == list(range(len(labels))) and not isinstance(values, Mapping)
        if is_default and labels != wanted and set(labels) == set(wanted):
            warn(
                f"{name} has a default index, which is matched to the numbers that label X's "
                f"columns. If it is in the order of the columns, pass {name} as a plain array."
            )
        elif is_default:
            return values
        are_indices = set(wanted) - optional <= set(labels) <= set(wanted)
        if self.names is not None or isinstance(values, Mapping) or are_indices:
            return in_order_of(wanted, name, values, "column", optional)
        if self.n_samples is not None:
            warn(
                f"{name} has labels, but X has no column names to match them to, so it is read by "
                f"position. Pass X as a data frame, or {name} as a plain array."
            )
        return values


def labels_of(values: Any) -> list[Any] | None:
    if isinstance(values, Mapping):
        return list(values)
    return list(values.index) if hasattr(values, "iloc") and values.ndim == 1 else None


def in_order_of(
    wanted: Sequence[Any], name: str, values: Any, per: str, optional: Collection[Any] = ()
) -> Any:
    """The entries of a Series or a dict for the ``wanted`` labels; other ``values`` as they are."""
    labels = labels_of(values)
    if labels is None or (labels == list(wanted) and not isinstance(values, Mapping)):
        return values
    by_label = dict(values.items())
    if len(by_label) < len(labels):
        raise ParameterError(f"{name} has repeated labels, so they do not name one {per} each.")
    missing = [label for label in wanted if label not in by_label and label not in optional]
    if not missing:
        filler = next(by_label[label] for label in wanted if label in by_label)
        return [by_label.get(label, filler) for label in wanted]
    if labels == list(range(len(labels))) and not isinstance(values, Mapping):
        return values  # a Series that was given no index
    raise ParameterError(f"{name} has no entry for {per} {missing[0]!r}.")

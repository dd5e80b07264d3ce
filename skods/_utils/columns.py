"""What a setting may need to know of X's columns, and values that come with labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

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
        if getattr(chosen, "dtype", None) == np.bool_:
            chosen = self.align(name, chosen)
        values = np.asarray(list(chosen) if isinstance(chosen, (set, range)) else chosen)
        values = np.atleast_1d(np.array(values.tolist()) if values.dtype == object else values)
        if values.ndim == 1 and values.dtype.kind == "U":
            names = [] if self.names is None else self.names.tolist()
            wanted = set(values.tolist())
            found = [j for j, label in enumerate(names) if label in wanted]
            unknown = sorted(wanted - {names[j] for j in found})
            if unknown:
                cause = "is not one" if names else "needs an X with column names"
                raise ParameterError(
                    f"{name} must be columns of X; got {unknown[0]!r}, which {cause}."
                )
            return np.array(found, dtype=np.int64)
        if values.dtype.kind == "b" and values.shape == (self.size,):
            return np.flatnonzero(values)
        if values.ndim == 1 and (values.dtype.kind in "iu" or not values.size):
            indices = values.astype(np.int64)
            if ((indices >= -self.size) & (indices < self.size)).all():
                return np.unique(indices % self.size)
        raise invalid(name, f"names, indices or a mask of the {self.size} columns of X", chosen)

    def group(self, groups: Any) -> Groups:
        """Check one label for each column. The ranks are the groups' sizes."""
        expected = f"groups must be one label per feature, {self.size} in all"
        counted = np.ones(self.size, dtype=bool)
        counted[self.covariates] = False
        if isinstance(groups, Mapping) or hasattr(groups, "iloc"):
            groups = self._with_covariates(groups)
        try:
            array = np.asarray(self.align("groups", groups))
            if array.shape != (self.size,):
                raise ParameterError(f"{expected}; got shape {array.shape}.")
            labels, places = np.unique(array[counted], return_inverse=True)
        except ParameterError:
            raise
        except (TypeError, ValueError) as error:
            raise ParameterError(f"{expected}, as all numbers or all strings.") from error
        if (labels != labels).any():
            raise ParameterError(f"{expected}; got NaN as a label.")
        membership = np.zeros(self.size, dtype=np.int64)
        membership[counted] = places
        return Groups(labels, membership, np.bincount(places))

    def _with_covariates(self, labelled: Any) -> Any:
        """Let labelled values leave the covariates out."""
        own = self.covariates if self.names is None else self.names[self.covariates]
        if len(labelled) >= self.size or not own.size:
            return labelled
        return {**dict.fromkeys(own.tolist()), **dict(labelled.items())}

    def align(self, name: str, values: Any) -> Any:
        """Put a Series or a dict in the order of the columns. Anything else is in order already."""
        labels = _labels(values)
        if labels is None:
            return values
        if self.names is not None:
            return in_order_of(self.names.tolist(), name, values, "column")
        if isinstance(values, Mapping) or set(labels) == set(range(self.size)):
            return in_order_of(range(self.size), name, values, "column")
        if self.n_samples is not None:
            warn(
                f"{name} has labels, but X has no column names to match them to, so it is read by "
                f"position. Pass X as a data frame, or {name} as a plain array."
            )
        return values


def _labels(values: Any) -> list[Any] | None:
    if isinstance(values, Mapping):
        return list(values)
    return list(values.index) if hasattr(values, "iloc") and values.ndim == 1 else None


def in_order_of(wanted: Sequence[Any], name: str, values: Any, per: str) -> Any:
    """The entries of a Series or a dict for the ``wanted`` labels; other ``values`` as they are."""
    labels = _labels(values)
    if labels is None or (labels == list(wanted) and not isinstance(values, Mapping)):
        return values
    by_label = dict(values.items())
    if len(by_label) < len(labels):
        raise ParameterError(f"{name} has repeated labels, so they do not name one {per} each.")
    missing = [label for label in wanted if label not in by_label]
    if not missing:
        return [by_label[label] for label in wanted]
    if labels == list(range(len(labels))) and not isinstance(values, Mapping):
        return values  # a Series that was given no index
    raise ParameterError(f"{name} has no entry for {per} {missing[0]!r}.")

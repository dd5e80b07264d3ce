"""Estimators that can be fitted to summary statistics."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._storage import Storage
from .._utils.parameters import ParameterError, check_choice, check_flag
from .._utils.typing import Array, Matrix
from .._utils.warnings import FDRWarning, warn
from .families import FamilySelector

_Self = TypeVar("_Self", bound="StatisticsSelector")

# What needs the rows: each hyperparameter's only accepted value, and why.
_NEED_ROWS = {
    "family": (
        "gaussian",
        "z-scores do not hold a family's likelihood. Those of a logistic or other regression can "
        "be fitted as Gaussian, with the effective n",
    ),
    "covariates": (None, "adjust for them when working out z and the correlations"),
    "background": (
        False,
        "a background is learned from how alike the rows are. Use the z-scores of a mixed model",
    ),
}


class StatisticsSelector(FamilySelector):
    mismatched_: Array
    #: The z-scores, and what their neighbours predict, after `fit_statistics`.
    _compared_scores: Array | None = None
    #: What to warn of when the correlations are not the study's own.
    _panel_caution = ""

    def fit_statistics(
        self: _Self,
        z: ArrayLike,
        n: float | ArrayLike,
        *,
        correlations: ArrayLike | None = None,
        panel: Matrix | None = None,
        panel_size: int | None = None,
        alleles: ArrayLike | None = None,
        frequencies: ArrayLike | None = None,
    ) -> _Self:
        """Fit the model to summary statistics. If that fails, the estimator is left as it was.

        The fitted columns are those of ``z``, in its order, and y has a variance of 1. After a fit
        with ``panel``, `predict` takes genotypes and gives a score in standard deviations of y.
        Otherwise it takes standardised columns. See :doc:`/statistics`.

        Parameters
        ----------
        z : array-like, Series or dict of shape (n_features,)
            The t statistics of the regressions of y on one column at a time. Labels are matched
            to those of ``correlations`` or ``panel``. A missing z, or one whose column is absent,
            ambiguous or constant there, is left out with a warning, and gets no coefficient.
        n : int, or array-like, Series or dict of shape (n_features,)
            The number of rows in those regressions. Give it for each z if it differs between them.
            Labels are matched to those of ``z``.
        correlations : array-like or DataFrame of shape (n_columns, n_columns), optional
            The signed correlations of the columns. Give either these or ``panel``.
        panel : any accepted kind of X, optional
            Other rows than the study's, such as a PLINK file of a whole genome. Missing entries
            stand for their column's mean.
        panel_size : int, optional
            How many other rows ``correlations`` came from. Without it, they must be the study's.
        alleles : array-like or DataFrame of shape (n_features, 2), optional
            For each z, the allele whose effect it is, and the other. Signs are then aligned to a
            PLINK ``panel``, in either letter case and on either strand.
        frequencies : array-like, Series or dict of shape (n_features,), optional
            The study's frequency of each z's effect allele, or without ``alleles``, of the allele
            that the panel counts. With ``panel``, they settle the strand of most A/T and C/G
            variants, and a panel of another population gets a warning. With ``panel_size``, they
            say which variants are rare. NaN stands for a missing one.

        Returns
        -------
        self
            The fitted estimator. Its ``mismatched_`` holds the indices of the columns whose z
            contradicts their neighbours' in a panel, and was discounted.
        """
        settings = self._settings()
        self._check_parameters()
        # It is slow to import, and most fits have rows.
        from .._summaries import check_scores, read_statistics

        self._refuse_what_needs_rows()
        fills = check_choice("missing", vars(self)["missing"], ("raise", "mean")) == "mean"
        response, comparison = read_statistics(
            check_scores(z, n, alleles, frequencies),
            correlations,
            panel,
            panel_size,
            center=check_flag("fit_intercept", self.fit_intercept),
            groups=getattr(self, "groups", None),
            progress=settings.progress,
        )
        if response.inflation is not None and self._panel_caution:
            warn(self._panel_caution, FDRWarning)

        self._fit_response(response.target, None, response, None, False, settings)
        names = response.features.storage.names
        if names is not None and not all(isinstance(name, str) for name in names):
            self._other_names = self.__dict__.pop("feature_names_in_").tolist()
        self._fill = response.reference.fill if fills else None
        self.mismatched_ = comparison.mismatched
        self._compared_scores = np.array([comparison.z, comparison.expected])
        return self

    def _refuse_what_needs_rows(self) -> None:
        for name, (accepted, reason) in _NEED_ROWS.items():
            value = getattr(self, name, accepted)
            if value is not accepted and (accepted is None or value != accepted):
                raise ParameterError(f"fit_statistics needs {name}={accepted!r}: {reason}.")

    def _note_target(self, y: Any, classes: Array | None, has_offset: bool) -> None:
        super()._note_target(y, classes, has_offset)
        for name in ("mismatched_", "_compared_scores"):
            self.__dict__.pop(name, None)

    def _open(self, X: Matrix, names_are_checked: bool = False) -> Storage:
        """The z-scores may have been of only some of X's columns, and in another order."""
        names = getattr(self, "feature_names_in_", self._other_names)
        if self._compared_scores is not None and names is not None and not names_are_checked:
            from .._summaries.by_label import in_fitted_order

            X = in_fitted_order(X, names, ~np.isnan(self._compared_scores[0]), self._variants)
        return super()._open(X, names_are_checked)

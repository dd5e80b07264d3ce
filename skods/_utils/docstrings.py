"""Docstring passages that several public objects share."""

from __future__ import annotations

import textwrap
from typing import Any, TypeVar

_Documented = TypeVar("_Documented")

_PASSAGES = {
    "terms": """
        penalty : str or penalty, default="l1"
            The function F to minimise: ``"l1"``, ``"sorted-l1"``, ``"elastic-net"`` or an object
            from :mod:`skods.penalties`.
        constraint : str or norm, optional
            The norm G whose dual bounds the residual's correlations. By default, the penalty's
            own norm.
        positive : bool, default=False
            Whether coefficients must be non-negative. The constraint stays two-sided, so a small
            alpha can be infeasible.
        standardize : bool, default=False
            Whether to scale columns to unit mean square. Coefficients come back in X's units.
            Several targets are scaled too, so that their units do not matter.
        """,
    "grid": """
        alphas : int or array-like, default=100
            The values of alpha, or how many to space geometrically from ``alpha_max`` (the
            smallest that selects nothing) down to ``eps * alpha_max``.
        eps : float, default=1e-2
            The end of the automatic grid, relative to its start.
        """,
    "fit_intercept": """
        fit_intercept : bool, default=True
            Whether to centre X and y.
        """,
    "family": """
        family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, default="gaussian"
            ``"gaussian"`` takes one target or several. ``"binomial"`` and ``"multinomial"`` make
            a classifier for two labels, and for any number. ``"poisson"`` is for counts, and
            ``"cox"`` for survival times. For all but the first, the problem is not convex, and
            the certificate proves a feasible stationary point.
        """,
    "study": """
        covariates : names, indices or a mask of columns, optional
            Columns that are always in the model, unpenalised, and never count as discoveries.
        missing : {"raise", "mean"}, default="raise"
            With ``"mean"``, NaN, NA, masked entries and bed-reader's code for a missing call stand
            for their column's mean in the rows that were fitted.
        """,
    "groups": """
        groups : array-like of shape (n_features,), optional
            A label for each column; a covariate's is ignored. Groups are selected whole, and the
            FDR is counted over them. The ordered selector ignores how a group is coded or rotated.
        """,
    "classes": """
        classes_ : ndarray of shape (n_classes,)
            A classifier's labels. The binomial model is for the odds of the second.
        unique_times_ : ndarray of shape (n_unique_times,)
            The distinct times in y, with ``family="cox"``.
        """,
    "y": """
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Numbers, labels or counts, as ``family`` says. For ``"cox"``, two columns (time, then
            event) or a structured array as in scikit-survival.
        """,
    "X": """
        X : matrix of shape (n_samples, n_features)
            The features: an array, sparse matrix, data frame, Dask array, ``open_bed`` file or
            `column_stack`. They are never changed.
        """,
    "offset": """
        offset : array-like of shape (n_samples,), optional
            A known part of the linear predictor, such as the logarithm of an exposure. A model
            that was fitted with one needs one to predict.
        """,
    "sample_weight": """
        sample_weight : array-like of shape (n_samples,), optional
            Frequencies, unless ``weight_kind`` says otherwise: a weight of 2 is the same as
            repeating the row.
        """,
    "weight_kind": """
        weight_kind : {"frequency", "precision"}, default="frequency"
            What ``sample_weight`` means. A frequency counts repeats of its row. A precision is
            1 / variance, up to a common factor that does not matter; its row is one observation.
        """,
    "refit_ols": """
        refit_ols : bool, default=False
            Whether to replace the coefficients by the family's unpenalised fit on the selected
            columns (the Gauss-Dantzig selector). It warns if they separate y.
        """,
    "solver": """
        solver : str or solver, default="pdsp"
            ``"pdsp"``, ``"pdsp-plain"``, ``"ladmm"``, ``"tfocs"``, ``"mirror-prox"``, ``"hpe"`` or
            an object from :mod:`skods.solvers`. The default is the fastest.
        tol : float, default=1e-7
            The bound on the certificate. Missing it raises a ``ConvergenceWarning``.
        max_iter : int, default=1_000_000
            The most iterations and pivots in one solve.
        """,
    "warm_start": """
        warm_start : bool, default=False
            Whether to start from the previous fit's solution.
        """,
    "n_jobs": """
        n_jobs : int, optional
            The number of joblib workers, threads unless ``joblib.parallel_config`` says otherwise.
        """,
    "verbose": """
        verbose : int, default=0
            1 prints milestones, and progress once a second. 2 prints every check.
        """,
    "stopping": """
        stopping : {"certificate", "iterates"}, default="certificate"
            ``"iterates"`` is the paper's rule: stop when an iterate moves by less than ``tol``,
            relative to its size. It certifies nothing, so read ``kkt_residual_``.
        record_history : bool, default=False
            Whether to store the certificate at every check in the estimator's ``history_``.
        """,
    "bars": """
        feature_names : array-like of shape (n_features,), optional
            By default, the column names seen in ``fit``.
        max_features : int, default=25
            The most bars to draw.
        """,
    "axes": """
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """,
    "linear_attributes": """
        coef_ : ndarray of shape (n_features,) or (n_targets or n_classes, n_features)
            The coefficients, in the units of X and y. Unselected ones are exactly zero.
        intercept_ : float or ndarray of shape (n_targets or n_classes,)
            The intercept. It is 0 for survival times.
        {input_attributes}
        """,
    "input_attributes": """
        n_features_in_ : int
            The number of features seen in `fit`.
        feature_names_in_ : ndarray of shape (n_features,)
            Their names, if X had string column names.
        """,
    "certificate_attributes": """
        {classes}
        dual_coef_ : ndarray of shape (n_features,) or (n_directions, n_features)
            The dual solution v, on the scale of Z. Several targets or classes have a row for each
            direction in which a column's coefficients can move.
        dual_gap_ : float
            The relative duality gap.
        kkt_residual_ : float
            The certificate: the largest of the gap and the two infeasibilities.
        n_iter_ : int
            The iterations and pivots of the final solve, at least 1.
        solver_steps_ : dict
            How many of those each method took, such as ``{"pdsp": 64, "pivots": 12}``. It is empty
            if the start was already optimal.
        history_ : dict or None
            The arrays ``"iteration"``, ``"seconds"`` and ``"kkt_residual"``, if the solver object
            has ``record_history=True``.
        """,
}


def with_shared_passages(documented: _Documented) -> _Documented:
    """Replace each docstring line that reads ``{name}`` by that passage."""
    target: Any = documented
    target.__doc__ = _filled(target.__doc__ or "")
    return documented


def _filled(text: str) -> str:
    lines = []
    for line in text.splitlines():
        name = line.strip()
        if name.startswith("{") and name[1:-1] in _PASSAGES:
            passage = _filled(textwrap.dedent(_PASSAGES[name[1:-1]]).strip())
            line = textwrap.indent(passage, line[: line.index("{")])
        lines.append(line)
    return "\n".join(lines)

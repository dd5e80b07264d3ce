"""Rows whose noise also holds a tiny effect of every column, which is integrated out."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import chdtri

from ..._design import Design
from ..._utils.columns import NO_COLUMNS
from ..._utils.progress import Progress
from ..._utils.typing import Array
from ..._utils.vectors import in_use
from ..prior import POPULATION, SIGNAL, entry_odds
from ..statistics import Exact, Statistics
from .kinship import Kinship, MixedModel, shrinkage_at
from .rows import RowStatistics

#: The background's variance is at most this many times the noise's.
LARGEST_RATIO = 100.0
# Among many tiny effects some are expected to stand out: this share of the columns, up to so many.
_PRESUMED_SHARE, _MOST_PRESUMED = 1 / 150, 9.0
_EXCLUDING_RIDGE = 1e5
# Up to so many products of columns with eigenvectors are kept. Beyond, the diagonal is estimated.
_MOST_KEPT = 4e7
_PROBES = 48


class BackgroundStatistics(Statistics):
    """The ``rows``, with the background's posterior mean as their offset.

    With the kinship's eigenpairs (l, U), the noise's inverse covariance is ``I - U' diag(s) U``,
    where the shrinkage s is ``ratio l / (1 + ratio l)``.
    """

    learns = hides_correlation = True

    def __init__(self, rows: RowStatistics, progress: Progress) -> None:
        presumed = min(rows.units.census[SIGNAL, POPULATION] * _PRESUMED_SHARE, _MOST_PRESUMED)
        self.units, self.room, self.degrees = (
            rows.units.presuming(presumed),
            rows.room,
            rows.degrees,
        )
        self.n_rows, self.kinship = rows.n_rows, Kinship(rows, progress)
        # Until there are leads, signals would pass for background. So it starts no larger than the
        # noise, with effects of at most one standard error, or what the median column shows.
        self._ceiling = min(1.0, self.kinship.columns.size / rows.free_rows)
        self._decompose(rows)
        progress.say(f"a kinship of rank {self._values.size}")
        self._learn(rows, NO_COLUMNS)
        if self._ceiling < 1 and (inflation := self._inflation(self.scores, self.diagonal)) > 1:
            self._ceiling = min(1.0, self._ceiling * inflation)
            self._learn(rows, NO_COLUMNS)

    def _decompose(self, rows: RowStatistics) -> None:
        self._values, self._vectors = self.kinship.spectrum(rows)
        #: The products of the columns of X with the eigenvectors.
        self._loadings: Array | None = None
        self._probed: tuple[Array, Array] | None = None
        self.is_rough = (
            self.kinship.is_clustered or self._values.size * rows.design.n_features > _MOST_KEPT
        )
        if not self.is_rough:
            self._loadings = np.empty((rows.design.n_features, self._values.size))
            for part in rows.batches(self._values.size):
                self._loadings[:, part] = rows.design_products(self._vectors[part]).T

    def _along(self, vectors: Array) -> Array:
        """Rooted vectors' products with the eigenvectors."""
        return (vectors.astype(self._vectors.dtype) @ self._vectors.T).astype(np.float64)

    def _back(self, loadings: Array) -> Array:
        return (loadings.astype(self._vectors.dtype) @ self._vectors).astype(np.float64)

    def _loadings_of(self, columns: Array) -> Array:
        rows, out = self.rows, np.empty((columns.size, self._values.size))
        indicators = columns - rows.design.n_features
        plain, marks = np.flatnonzero(indicators < 0), np.flatnonzero(indicators >= 0)
        out[marks] = rows.indicator_products(self._vectors, indicators[marks]).T
        if self._loadings is not None:
            out[plain] = self._loadings[columns[plain]]
        else:
            for part in rows.batches(plain.size):
                out[plain[part]] = self._along(rows.rooted(columns[plain[part]]))
        return out

    def _offset(self, rows: RowStatistics) -> Array:
        """As rooted outputs."""
        offset = np.broadcast_to(rows.offset, (len(rows.mixing), rows.roots.size))
        scales = np.abs(rows.mixing).max(axis=1, keepdims=True).clip(1e-300)
        outputs = np.linalg.pinv(rows.mixing / scales) @ (offset / scales)
        return rows.without_fixed_part(outputs * rows.roots)

    def _mixed_model(self, leads: Array) -> MixedModel:
        rows, columns = self.rows, self.units.columns(leads)
        offset, scores = self._offset(rows), rows.scores[:, columns]
        left = rows.residual + offset
        return MixedModel(
            rows=rows,
            columns=columns,
            gram=rows.gram(columns),
            scores=scores + offset @ rows.rooted(columns).T if columns.size else scores,
            squares=rows.squares + float((offset * (left + rows.residual)).sum()),
            values=self._values,
            loadings=self._loadings_of(columns),
            along=self._along(left),
        )

    def _learn(self, rows: RowStatistics, leads: Array) -> None:
        """The ratio given the ``leads``, and their effects."""
        self.rows = rows
        model, centre = self._mixed_model(leads), rows.centre.copy()
        self.ratio, step, _ = model.likeliest(rows.ridges(leads, rows.ridge(leads)), self._ceiling)
        self._shrinkage, self._known_rows = shrinkage_at(self.ratio, self._values), {}
        self._trust = self._unit = 1.0
        centre[:, model.columns] += step
        self._place(centre, model.along - step @ model.loadings)
        self._set_scales()

    def _place(self, centre: Array, along: Array) -> None:
        """``along`` are the loadings of what the rows' ``centre`` leaves, background included."""
        rows = self.rows
        rows = rows.moved(centre, rows.mixing @ rows.unrooted(self._back(along * self._shrinkage)))
        rows.spent = float(self._shrinkage.sum())
        self.rows, self.likelihood, self.is_provisional = rows, rows.likelihood, rows.is_provisional
        self.centre, self.mixing = centre / self._unit, rows.mixing * self._unit
        #: The slope of the background's prior, as loadings. For squared loss it is the residual's.
        self._pull = along * (1 - self._shrinkage)
        self.squares = rows.squares + float((self._pull * along * self._shrinkage).sum()) * bool(
            rows.degrees
        )

    def _scores(self) -> Array:
        rows = self.rows
        if rows.likelihood is None:
            return self._trust * self._unit * rows.scores
        slack = (self._along(rows.residual) - self._pull) * self._shrinkage
        return self._trust * self._unit * rows.products(rows.residual - self._back(slack))

    def _set_scales(self) -> None:
        """Scale the columns back to about unit norm, since the prior counts standard errors."""
        rows, columns, scores = self.rows, self.kinship.columns, self.scores
        if self._loadings is None:
            diagonal = self._probe_diagonal()
        else:
            explained = np.einsum("ij,ij,j->i", self._loadings, self._loadings, self._shrinkage)
            explained = np.append(explained, rows.indicator_squares(self._vectors, self._shrinkage))
            diagonal = (rows.diagonal - explained).clip(0)
        if self.kinship.is_clustered:
            # What the clusters miss inflates all scores alike, and the median shows by how much.
            self._trust = 1 / max(self._inflation(scores, diagonal), 1.0)
        kept = self._trust * diagonal[columns].sum() / rows.diagonal[columns].sum()
        self._unit = unit = max(kept, 1e-12) ** -0.5
        self.centre, self.mixing = rows.centre / unit, rows.mixing * unit
        self.scores = self._trust * unit * scores
        self.diagonal = self._trust * unit**2 * np.minimum(diagonal, rows.diagonal)

    def _inflation(self, scores: Array, diagonal: Array) -> float:
        """The median column's squared z-score, over what the model expects."""
        columns = self.kinship.columns
        squares = (scores[:, columns] ** 2).sum(axis=0) / diagonal[columns].clip(1e-30)
        return float(np.median(squares) / (chdtri(self.n_outputs, 0.5) * self.variance))

    def _probe_diagonal(self) -> Array:
        if self._probed is None or abs(self._probed[0] - self._shrinkage).max() > 0.1:
            rows = self.rows
            noise = np.random.default_rng(0).standard_normal((_PROBES, rows.roots.size))
            noise = rows.without_fixed_part(noise * (rows.roots > 0))
            noise -= self._back(self._along(noise) * (1 - np.sqrt(1 - self._shrinkage)))
            self._probed = self._shrinkage, (rows.products(noise) ** 2).mean(axis=0)
        return self._probed[1]

    def at(self, centre: Array) -> BackgroundStatistics:
        twin, rows, step = self._twin(), self.rows, (centre - self.centre) * self._unit
        left, used = rows.residual + self._offset(rows), in_use(step)
        for part in rows.batches(used.size):
            left -= step[:, used[part]] @ rows.rooted(used[part])
        twin._place(centre * self._unit, self._along(left))
        return twin

    def fitted(self, leads: Array) -> BackgroundStatistics:
        twin = self.at(self.ridge_fit(leads)) if self.likelihood is None else self
        for _ in range(1 if self.likelihood is None else 3):
            rows = twin.rows.fitted(leads).weighted_as(twin.rows)
            twin = twin._twin()
            if rows.roots is not twin.rows.roots:
                twin._decompose(rows)
            twin._learn(rows, leads)
        return twin

    def unrestrained(self, leads: Array) -> tuple[BackgroundStatistics, Array] | None:
        binds, self._ceiling = self.ratio > 0.9 * self._ceiling, LARGEST_RATIO
        if not (binds or self.is_provisional):
            return None
        leads = self._standing_out(leads)
        return self.fitted(leads), leads

    def _standing_out(self, leads: Array) -> Array:
        """The most probable number of the strongest leads, with the rest left to the background."""
        rows, units, model = self.rows, self.units, self._mixed_model(leads)
        sizes, kinds = units.sizes(leads), units.kinds[leads]
        effects = units.sums((rows.centre**2).sum(axis=0))[leads] / sizes
        ranks = np.argsort(-np.where(kinds == SIGNAL, effects, np.inf), kind="stable").argsort()
        ranks -= np.count_nonzero(kinds != SIGNAL)
        count = np.count_nonzero(kinds == SIGNAL)
        odds = [entry_odds(SIGNAL, 1.0 * k, units.census) for k in range(count)]

        def deviance(k: int) -> float:
            ridges = rows.ridges(leads, rows.ridge(leads[ranks < k]))
            ridges[(ranks >= k).repeat(sizes)] = _EXCLUDING_RIDGE
            return model.likeliest(ridges, LARGEST_RATIO).deviance - 2 * np.log(odds[:k]).sum()

        tried = np.unique(np.geomspace(1, count + 1, 14).round().astype(int)) - 1
        return leads[ranks < min(tried.tolist(), key=deviance)]

    def _whitened(self, columns: Array) -> Array:
        """The rooted columns, less what the background would take of them."""
        return self.rows.rooted(columns) - self._back(self._loadings_of(columns) * self._shrinkage)

    def gram(self, columns: Array) -> Array:
        block = self.rows.gram(columns)
        loadings = self._loadings_of(columns) * np.sqrt(self._shrinkage)
        block -= loadings @ loadings.T
        return self._trust * self._unit**2 * block

    def _cross(self, columns: Array) -> Array:
        rows, shrunk = self.rows, self._loadings_of(columns) * self._shrinkage
        if self._loadings is None:
            taken = rows.products(self._back(shrunk))
        else:
            taken = np.hstack(
                [shrunk @ self._loadings.T, rows.indicator_products(self._back(shrunk))]
            )
        return self._trust * self._unit**2 * (rows.cross(columns) - taken)

    def exact(self, columns: Array) -> Exact:
        rows: Any = self.rows
        exact = rows.exact(columns, lambda some: self._unit * self._whitened(some))
        return exact._replace(
            slopes=self._trust * exact.slopes,
            curvatures=self._trust * exact.curvatures,
            dispersion=exact.dispersion / self._trust,
        )

    def correlations(self, columns: Array) -> Array:
        return self.rows.correlations(columns)

    def filled_design(self) -> Design | None:
        return self.rows.filled_design()

    def column_units(self) -> Array:
        return self.rows.column_units()

    def coefficients(self) -> tuple[Array, Array]:
        centre, columns = self.rows.centre.copy(), self.kinship.columns
        variance = self.ratio * self.rows.free_rows / columns.size
        centre[:, columns] += variance / self._unit * self.scores[:, columns]
        return self.rows.moved(centre, 0.0).coefficients()

    @property
    def background_share(self) -> float:
        """Of the variance of the outputs, beyond what the fixed part explains."""
        rows = self.rows
        signals = (rows.design.combine(rows.centre[:, : rows.design.n_features]) * rows.roots) ** 2
        variance = self.variance * self.n_outputs
        background = variance * self.ratio * self._values.sum()
        return float(background / (background + variance * rows.free_rows + signals.sum()))

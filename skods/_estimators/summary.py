"""The tables of what an estimator selected."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .._families import resolve_family
from .._storage.indicators import indicator_owners
from .._storage.variants import Variants
from .._utils.typing import Array


class Discoveries(NamedTuple):
    """One entry for each set, group or single column, the strongest first."""

    #: The column that stands for it.
    leads: Array
    #: How many columns it has.
    sizes: Array
    #: Of shape (discoveries, outputs, 2): the lead's effect in the units of X and y, and its
    #: standard error. There is an output for each row of ``coef_``. NaN stands for unknown.
    effects: Array
    #: Further columns of the table, starting with ``probability`` and ``min_correlation``.
    evidence: dict[str, Array]
    #: The degrees of freedom of the standard errors.
    degrees: float = math.inf


def ranked_columns(model: Any, columns: Array, keys: list[Array]) -> Array:
    """The order of these columns: by the keys, with a group's together, and then by size."""
    ranks = [key[columns] for key in keys]
    if model._group_labels is not None:
        ranks.append(np.unique(model._group_labels[columns], return_inverse=True)[1])
    sizes = np.abs(np.atleast_2d(model.coef_)[:, columns]).max(axis=0)
    return np.lexsort([-sizes, *ranks[::-1]])


def table_of_columns(model: Any, evidence: dict[str, Array], keys: list[Array]) -> Any:
    pd = _pandas()
    support = model.get_support(indices=True)
    support = support[ranked_columns(model, support, [~model._discoveries(), *keys])]
    # A factor has a row for each of its indicators.
    owners = indicator_owners(model._levels)
    places = [model.n_features_in_ + np.flatnonzero(owners == j) for j in support]
    places = [own if own.size else [j] for j, own in zip(support, places)]
    entries = np.concatenate([support[:0], *places])
    columns = support.repeat(list(map(len, places)))
    is_covariate = np.isin(columns, model._covariates)

    table = describe_columns(model, columns)
    if owners.size:
        pairs = [(None, None)] * model.n_features_in_
        pairs += [(level, own[0]) for own in model._levels.values() for level in own[1:]]
        for place, name in enumerate(("level", "reference")):
            table[name] = pd.Series([pairs[j][place] for j in entries], table.index, object)
    coef = np.atleast_2d(model._coef_with_indicators())[:, entries]
    table, rows = _for_each_output(model, table)
    table["coefficient"] = coef.T.ravel()
    add_ratios(model, table, {"": "coefficient"})
    for name, values in evidence.items():
        dtype = "Int64" if values.dtype.kind == "i" else float
        table[name] = pd.Series(values[columns[rows]], table.index, dtype).mask(is_covariate[rows])
    if is_covariate.any():
        table["covariate"] = is_covariate[rows]
    return table


def table_of_discoveries(model: Any, found: Discoveries) -> Any:
    leads = np.asarray(found.leads, dtype=np.int64)
    table = describe_columns(model, leads)
    table["size"] = np.asarray(found.sizes, dtype=np.int64)
    for name, values in found.evidence.items():
        table[name] = values
    table, rows = _for_each_output(model, table)
    effect, error = found.effects.reshape(-1, 2).T
    reach = error * (ndtri(0.975) if math.isinf(found.degrees) else stdtrit(found.degrees, 0.975))
    table = table.assign(
        effect=effect, standard_error=error, lower=effect - reach, upper=effect + reach
    )
    add_ratios(model, table, {"": "effect", "_lower": "lower", "_upper": "upper"})
    if hasattr(model, "sets_") and model._compared_scores is not None:
        table["z"] = model._compared_scores[0, leads[rows]]
    if (members := _members(model, leads)) is not None:
        _add_members(model, table, [members[row] for row in rows])
    return table


def _members(model: Any, leads: Array) -> list[Array] | None:
    """The columns of each discovery, if it can have several. A set's come by their probability."""
    if hasattr(model, "sets_"):
        chances = model.inclusion_probabilities_
        return [
            own[np.lexsort((-chances[own], own != lead))] for own, lead in zip(model.sets_, leads)
        ]
    if model._group_labels is None:
        return None
    selected, labels = np.flatnonzero(model._discoveries()), model._group_labels
    return [selected[labels[selected] == labels[lead]] for lead in leads]


def _add_members(model: Any, table: Any, members: list[Array]) -> None:
    if model._variants is not None:
        spans = [_span(Variants(*model._variants).take(own)) for own in members]
        table["start"], table["end"] = map(_positions, np.reshape(spans, (-1, 2)).T)
    names = [_names(model, own).tolist() for own in members]
    table["members"] = _pandas().Series(names, table.index, object)


def _span(variants: Variants) -> tuple[float, float]:
    """The first and last known position, if those are on one chromosome."""
    is_placed = variants.position > 0
    if len(set(variants.chromosome[is_placed])) != 1:
        return math.nan, math.nan
    return variants.position[is_placed].min(), variants.position[is_placed].max()


def _positions(values: Array) -> Any:
    """PLINK files have 0 for a position that is not known."""
    return _pandas().array(np.where(values > 0, values, np.nan), dtype="Int64")


def _names(model: Any, columns: Array) -> Array:
    names = getattr(model, "feature_names_in_", None)
    return np.array([f"x{j}" for j in columns], object) if names is None else names[columns]


def _pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("summary() needs pandas: pip install pandas") from error
    return pandas


def describe_columns(model: Any, columns: Array) -> Any:
    """A table that says which these columns are."""
    pd = _pandas()
    table = pd.DataFrame({"column": columns}, pd.Index(_names(model, columns), name="feature"))
    if model._group_labels is not None:
        groups = pd.Series(model._group_labels[columns], table.index, object)
        table["group"] = groups.mask(np.isin(columns, model._covariates))
    if model._variants is not None:
        chromosome, position, counted, other = Variants(*model._variants).take(columns)
        table["chromosome"] = np.where(chromosome == "", np.array(None), chromosome)
        table["position"] = _positions(position)
        for name, alleles in (("counted_allele", counted), ("other_allele", other)):
            table[name] = np.where(alleles == "", np.array(None), alleles)
    return table


def output_labels(model: Any) -> Array | None:
    """The class or target of each row of ``coef_``, if it has one."""
    if hasattr(model, "classes_"):
        return model.classes_ if model.coef_.ndim == 2 else model.classes_[1:]
    if model.coef_.ndim == 1:
        return None
    return np.array(getattr(model, "_target_names", None) or range(len(model.coef_)))


def _for_each_output(model: Any, table: Any) -> tuple[Any, Array]:
    """The table with its rows repeated for each class or target, and which rows those were."""
    labels, rows = output_labels(model), np.arange(len(table))
    if labels is None:
        return table, rows
    name = "odds_of" if hasattr(model, "classes_") else "target"
    repeated = rows.repeat(labels.size)
    return table.iloc[repeated].assign(**{name: np.tile(labels, rows.size)}), repeated


def add_ratios(model: Any, table: Any, sources: dict[str, str]) -> None:
    family = resolve_family(getattr(model, "family", "gaussian"))
    if family is not None:
        for suffix, source in sources.items():
            table[family.effect + suffix] = np.exp(np.minimum(table[source].to_numpy(), 700))

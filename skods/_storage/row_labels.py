"""Rows are paired by position. This warns where their labels say otherwise."""

from __future__ import annotations

import sys
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._utils.typing import Array
from .._utils.warnings import warn
from .bed import FileSet, is_bed, is_bed_list


class Key(NamedTuple):
    """One way to label the rows, such as a level of an index."""

    labels: Array
    #: The user's expression for it, with ``{0}`` for the data, if there is a short one.
    source: str | None


def row_keys(data: Any) -> list[Key]:
    """The one that best identifies a row is first."""
    if _is_pandas(data):
        return _index_keys(data.index)
    if is_bed_list(data):
        return as_sample_ids(row_keys(data[0]), "column_stack({0})")
    if not is_bed(data):
        return getattr(data, "_row_keys", [])
    samples = FileSet.of(data).samples
    if "iid" not in samples:
        return []
    keys = [Key(samples[name], f"{{0}}.{name}") for name in ("iid", "fid") if name in samples]
    if len(keys) > 1:
        is_enough = len(set(samples["iid"])) == samples["iid"].size
        keys.insert(int(is_enough), Key(samples["fid"] + " " + samples["iid"], None))
    return keys if hasattr(data, "count_A1") else as_sample_ids(keys, "column_stack([{0}])")


def as_sample_ids(keys: list[Key], stack: str = "{0}") -> list[Key]:
    """The same keys, as the user reaches them through a column stack."""
    return [Key(key.labels, None if i else f"{stack}.sample_ids") for i, key in enumerate(keys)]


def _is_pandas(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, (pandas.Series, pandas.DataFrame))


def _index_keys(index: Any) -> list[Key]:
    if getattr(index, "start", None) == 0 and index.step == 1:
        return []
    if index.nlevels == 1:
        return [Key(index.to_numpy(dtype=object), "{0}.index")]
    joined = np.array([" ".join(map(str, labels)) for labels in index], dtype=object)
    levels = [
        Key(index.get_level_values(i).to_numpy(dtype=object), f"{{0}}.index.get_level_values({i})")
        for i in range(index.nlevels)
    ]
    return [Key(joined, '{0}.index.map(lambda ids: " ".join(map(str, ids)))'), *levels]


def warn_if_misaligned(inputs: dict[str, Any]) -> None:
    """Compare each input that has row labels with the first that has."""
    given = {
        name: data
        for name, data in inputs.items()
        if data is not None and not isinstance(data, np.ndarray)
    }
    if len(given) < 2:
        return
    first, *others = given.values()
    if all(map(_is_pandas, given.values())) and all(first.index.equals(x.index) for x in others):
        return
    labelled = [(name, keys) for name, data in given.items() if (keys := row_keys(data))]
    for name, keys in labelled[1:]:
        message = _disagreement(*labelled[0], name, keys, inputs[name])
        if message:
            warn(message)


class _Side(NamedTuple):
    """A key, in a form that can be compared with another."""

    labels: list[str]
    source: str | None


def _disagreement(
    reference: str, reference_keys: list[Key], name: str, keys: list[Key], data: Any
) -> str | None:
    if reference_keys[0].labels.size != keys[0].labels.size:
        return None  # which is an error
    pairs = [
        pair
        for (i, first), (j, second) in product(enumerate(reference_keys), enumerate(keys))
        if (pair := _comparable(first, second))
        # A lesser key, such as the family, counts only if the other side is plainly using it.
        if not (i or j)
        or (not (i and j) and pair[0].labels == pair[1].labels)
        or 2 * _n_shared(pair) > first.labels.size
    ]
    if not pairs:
        return None
    wanted, found = max(pairs, key=lambda pair: (_n_shared(pair), pair[0].labels == pair[1].labels))
    differs = np.array(wanted.labels) != np.array(found.labels)
    if not differs.any():
        return None
    row, absent = int(differs.argmax()), set(wanted.labels) - set(found.labels)
    if absent:
        advice = f"{name} lacks {len(absent)} of the labels of {reference}. Keep the shared rows."
        advice += f" If the order is right, pass {name}.reset_index(drop=True)." * _is_pandas(data)
    elif wanted.source and found.source and len(set(found.labels)) == differs.size:
        line = _aligning_line(name, data, found.source, wanted.source.format(reference))
        advice = f"To align them: {line}"
    else:
        advice = "Put both in one order."
    return (
        f"Rows are paired by position, but the labels of {name} differ from those of {reference} "
        f"in {differs.sum()} rows: row {row} is {wanted.labels[row]!r} in {reference} and "
        f"{found.labels[row]!r} in {name}. {advice}"
    )


def _n_shared(pair: tuple[_Side, _Side]) -> int:
    return len(set(pair[0].labels) & set(pair[1].labels))


def _comparable(first: Key, second: Key) -> tuple[_Side, _Side] | None:
    """None if they are of different kinds, as IDs and the row numbers of a table are."""
    kinds = [_kind(key.labels) for key in (first, second)]
    if kinds[0] != kinds[1] and set(kinds) != {"number", "text"}:
        return None
    sides = []
    for (labels, source), kind in zip((first, second), kinds):
        if kind == "text" and "number" in kinds:
            if not all(str(label).isdecimal() for label in labels):
                return None
            labels, source = np.array(list(map(int, labels))), source and f"{source}.astype(int)"
        text = [str(label) for label in labels]
        is_number = kind == "number"
        sides.append(_Side([x.removesuffix(".0") for x in text] if is_number else text, source))
    return sides[0], sides[1]


def _kind(labels: Array) -> str:
    types = set(map(type, labels))
    if all(issubclass(own, Real) for own in types):
        return "number"
    return "text" if any(issubclass(own, str) for own in types) else "other"


def _aligning_line(name: str, data: Any, source: str, wanted: str) -> str:
    if source == "{0}.index":
        return f"{name} = {name}.loc[{wanted}]"
    rows = f"{name}.iloc" if _is_pandas(data) else f"column_stack([{name}])"
    return f"{name} = {rows}[pd.Index({source.format(name)}).get_indexer({wanted})]"

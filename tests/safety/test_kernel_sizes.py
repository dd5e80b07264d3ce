"""The kernels that load whole registers, at every size around their steps.

They are held to NumPy's answers, with NaN all around the data, so a read past an end shows even
where bounds are not checked.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skods._storage import dense, tallies
from skods._storage.base import ALL, MISSING_CALL
from skods._storage.packed import PackedStorage
from skods._utils import lanes
from skods._utils.compile_cache import checks_bounds
from skods._utils.jit import kernel

# Four calls make a byte, sixteen rows a step of the tallies, and 1024 a step of the planes.
HEIGHTS = [*range(1, 19), 31, 32, 33, 1023, 1024, 1025, 1279, 1280, 1281]
# A step takes four or eight columns, and two, five or twelve vectors.
WIDTHS = [1, 2, 3, 4, 5, 7, 8, 9, 17]
COUNTS = [1, 2, 3, 5, 6, 11, 12, 13, 25]


def fenced(values, fence=np.nan):
    """A contiguous copy, with the ``fence`` before and after it in memory."""
    space = np.full(values.size + 128, fence, values.dtype)
    space[64:-64] = values.ravel()
    return space[64:-64].reshape(values.shape)


def packed(calls):
    codes = np.ones((calls.shape[1], -(-len(calls) // 4) * 4), np.uint8)  # spare bits: missing
    codes[:, : len(calls)] = np.where(np.isnan(calls), 1, calls + (calls > 0)).T
    data = (codes.reshape(len(codes), -1, 4) @ [1, 4, 16, 64]).astype(np.uint8)
    return PackedStorage(SimpleNamespace(shape=calls.shape), None, fenced(data, 0x55), False)


FORMS = {
    "rows": lambda calls: dense.DenseStorage(fenced(calls)),
    "columns": lambda calls: dense.DenseStorage(fenced(calls.T).T),
    "int8": lambda calls: dense.DenseStorage(
        fenced(np.nan_to_num(calls, nan=MISSING_CALL).astype(np.int8), 99)
    ),
    "packed": packed,
}


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("form", FORMS)
def test_products_at_every_size(form, missing, monkeypatch):
    monkeypatch.setattr(dense, "_SMALL", 0)
    monkeypatch.setattr(dense, "_LARGE", 0)
    monkeypatch.setattr(tallies, "_COLUMNS", 8)
    rng = np.random.default_rng(0)
    for n, p in ((n, p) for n in HEIGHTS for p in WIDTHS):
        calls = np.where(rng.random((n, p)) < missing, np.nan, rng.integers(3, size=(n, p)))
        shift, fill = fenced(rng.random(p)), fenced(rng.random(p))
        storage = FORMS[form](calls).filled(fill) if missing else FORMS[form](calls)
        Z, weights = np.where(np.isnan(calls), fill, calls) - shift, fenced(np.ones(n))
        for count in COUNTS:
            vectors = fenced(rng.standard_normal((count, n)))
            assert_allclose(storage.correlate(shift, vectors), vectors @ Z, atol=1e-9)
        moments = [Z.sum(axis=0), (Z**2).sum(axis=0), vectors[0] @ Z, np.abs(Z).sum(axis=0)]
        assert_allclose(storage.moments(shift, weights, vectors[0]), moments, atol=1e-9)
        at_once = storage.moments_and_products(shift, weights, vectors)
        if at_once is not None:
            assert_allclose(at_once, [*moments, *vectors[1:] @ Z], atol=1e-9)
        assert_allclose(storage.gram(shift, weights, np.arange(p), p), Z.T @ Z, atol=1e-9)
        assert_allclose(storage.scaled(slice(n // 2, n), ALL, shift), Z[n // 2 :], atol=1e-12)


@kernel
def copy_lanes(source, start, target, place):
    lanes.store(target, place, lanes.load(source, start))


@kernel
def sum_as_floats(source, start):
    return lanes.total(lanes.load_as_floats(source, start))


@pytest.mark.skipif(not checks_bounds(), reason="needs NUMBA_BOUNDSCHECK=1")
def test_loads_through_pointers_are_checked_too():
    source, target, codes = np.arange(9.0), np.zeros(6), np.arange(9, dtype=np.int8)
    copy_lanes(source, 5, target, 2)
    assert target.tolist() == [0, 0, 5, 6, 7, 8]
    assert sum_as_floats(codes, 5) == 26
    for start, place in [(6, 0), (-1, 0), (0, 3), (0, -1)]:
        with pytest.raises(IndexError):
            copy_lanes(source, start, target, place)
    for values, start in [(codes, 6), (codes[::2], 0)]:
        with pytest.raises(IndexError):
            sum_as_floats(values, start)

"""Linked genotypes, and z-scores that are worked out without the package."""

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy.signal import lfilter


def genotypes(n, p, seed=0, linkage=0.97):
    """People of one population, whatever the seed."""
    noise = np.random.default_rng(seed).standard_normal((2, n, p + 100))
    latent = lfilter([np.sqrt(1 - linkage**2)], [1, -linkage], noise)[..., 100:]
    return (latent > 0.5 + 0.3 * np.sin(np.arange(p) / 9)).sum(axis=0).astype(float)


def standardized(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def trait(X, signals, size, seed=0):
    """Each signal alone has a z near ``size``."""
    effects = size / np.sqrt(len(X)) * (-1.0) ** np.arange(len(signals))
    noise = np.random.default_rng(seed).standard_normal(len(X))
    return standardized(X[:, signals]) @ effects + noise


def z_scores(X, y, intercept=True):
    X, y = X - intercept * X.mean(axis=0), y - intercept * y.mean()
    squares = (X * X).sum(axis=0)
    slopes = y @ X / squares
    return slopes / np.sqrt((y @ y - slopes**2 * squares) / (len(y) - 1 - intercept) / squares)


def names(p):
    return pd.Index([f"rs{j}" for j in range(p)])


def write_bed(path, calls, **properties):
    p = calls.shape[1]
    defaults = {"sid": names(p), "allele_1": ["A"] * p, "allele_2": ["G"] * p}
    to_bed(path, np.ascontiguousarray(calls), {**defaults, **properties})
    return path


def as_lists(model):
    return sorted(found.tolist() for found in model.sets_)


def count_true(model, signals):
    return sum(np.isin(found, signals).any() for found in model.sets_)

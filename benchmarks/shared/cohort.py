"""A simulated human cohort, as PLINK files. It needs msprime."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from bed_reader import create_bed, open_bed
from joblib import Parallel, delayed

PEOPLE, PANEL, BLOCKS = 20_000, 2000, 40
_FOLDER = Path(tempfile.gettempdir(), "skods-cohort")


def _block(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions and calls of the variants of 1 Mbp whose minor allele is commoner than 1%."""
    import msprime

    trees = msprime.sim_ancestry(
        PEOPLE + PANEL,
        population_size=10_000,
        recombination_rate=1e-8,
        sequence_length=1e6,
        random_seed=seed + 1,
    )
    trees = msprime.sim_mutations(trees, 1.25e-8, model="binary", random_seed=seed + 1)
    positions, calls = [], []
    for variant in trees.variants(copy=False):
        alleles = variant.genotypes.astype(np.int8)
        if 0.01 < alleles[: 2 * PEOPLE].mean() < 0.99:
            positions.append(int(variant.site.position) + 1)
            calls.append(alleles[::2] + alleles[1::2])
    return np.array(positions), np.array(calls)


def cohort(n_blocks: int = BLOCKS, panel: bool = False) -> open_bed:
    """The study, or a ``panel`` of other people. It is simulated once, into a temporary folder."""
    paths = [_FOLDER / f"{name}-{n_blocks}.bed" for name in ("study", "panel")]
    if not paths[1].exists():
        _FOLDER.mkdir(exist_ok=True)
        positions, calls = zip(*Parallel(n_jobs=-1)(map(delayed(_block), range(n_blocks))))
        blocks = np.arange(n_blocks).repeat([part.size for part in positions])
        properties = {
            "sid": [f"v{j}" for j in range(blocks.size)],
            "chromosome": (blocks // 2 + 1).astype(str),
            "bp_position": np.concatenate(positions) + blocks % 2 * 10**8,
            "allele_1": ["A"] * blocks.size,
            "allele_2": ["G"] * blocks.size,
        }
        for path, rows in zip(paths, (slice(PEOPLE), slice(PEOPLE, None))):
            with create_bed(path, calls[0][0, rows].size, blocks.size, properties) as file:
                for variant in (variant for part in calls for variant in part):
                    file.write(variant[rows])
    return open_bed(paths[panel])


def trait(
    bed: open_bed, n_signals: int, share: float, rng: np.random.Generator, background: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """A trait of variance 1 and a mask of its signals, which explain ``share`` in equal parts."""

    def genetic(columns: np.ndarray, effects: np.ndarray, variance: float) -> np.ndarray:
        values = np.zeros(bed.iid_count)
        for lo in range(0, columns.size, 1000):
            calls = bed.read(np.s_[:, columns[lo : lo + 1000]], "float32")
            values += calls @ (effects[lo : lo + 1000] / calls.std(axis=0)).astype(np.float32)
        return (values - values.mean()) * variance**0.5 / (values.std() or 1.0)

    p = bed.sid_count
    signals = np.sort(rng.choice(p, n_signals, replace=False))
    y = genetic(signals, rng.choice([-1.0, 1.0], n_signals), share)
    if background:
        y += genetic(np.arange(p), rng.standard_normal(p), background)
    y += (1 - share - background) ** 0.5 * rng.standard_normal(y.size)
    return y, np.isin(np.arange(p), signals)

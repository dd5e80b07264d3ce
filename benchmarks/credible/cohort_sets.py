"""The FDR, power and memory of credible sets on the cohort's .bed file."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np

from benchmarks.shared.cohort import BLOCKS, cohort, trait
from benchmarks.shared.common import Report, arguments, peak_memory, rates, scored
from skods import CredibleSetSelector

#: Signals, their share of the variance, the background's, and the repetitions.
TRAITS = [(100, 0.35, 0.0, 4), (250, 0.5, 0.0, 3), (20, 0.1, 0.3, 10)]


def main() -> None:
    options = arguments(__doc__, blocks=(BLOCKS, 2))
    bed = cohort(options.blocks)
    with Report("cohort_sets", options, "bed-reader") as report:
        report.table(
            f"A .bed file of {bed.iid_count:,} x {bed.sid_count:,}",
            "signals, their share, background",
            "repetitions",
            "FDR (standard error) / power",
            "worst false share",
            "runs that warned",
            "extra memory",
        )
        for n_signals, share, background, repeats in TRAITS:
            model = CredibleSetSelector(background=background > 0, n_jobs=-1)
            scores, warned, memory = [], 0, 0.0
            for seed in range(2 if options.quick else repeats):
                y, truth = trait(bed, n_signals, share, np.random.default_rng(seed), background)
                fit = partial(model.set_params(random_state=seed).fit, bed, y)
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    if seed == 1:  # the first fit also holds the compiler
                        memory = peak_memory(fit)
                    else:
                        fit()
                scores.append(scored(model.sets_, truth)[:2])
                warned += bool(caught)
            shares, powers = np.transpose(scores)
            label = f"{n_signals}, {share}, {background:g}"
            cells = rates(shares, powers), f"{shares.max():.2f}", warned, f"{memory:.0f} MB"
            report.row(label, len(scores), *cells)


if __name__ == "__main__":
    main()

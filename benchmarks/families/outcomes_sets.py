"""Several targets, several classes and survival times: the FDR and power of credible sets."""

from __future__ import annotations

import warnings
from collections import Counter
from functools import partial

from benchmarks.shared.common import Report, arguments, load, rates_title
from benchmarks.shared.outcomes import KINDS, independent, one_at_a_time, simulated_rates
from skods import CredibleSetSelector
from skods.datasets import make_sparse_regression


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 2))
    X, repeats = independent(), options.repeats
    correlated = {
        "AR(0.8), 500 x 200": make_sparse_regression(500, 200, design="ar", random_state=0)[0],
        "mice, adjacent SNPs, 454 x 300": load(options.data, "mice")[0][::4, :300],
    }
    header, rates = ("response", "signals, amplitude"), rates_title(repeats)
    with Report("outcomes_sets", options) as report, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        title = f"Credible sets on 1000 x 200 Gaussian columns: {rates}"
        report.table(title, *header, "skods", "one column at a time, with BH")
        for name, kind in KINDS.items():
            family = kind["family"]
            both = CredibleSetSelector(family=family), partial(one_at_a_time, family)
            for count, amplitude in (0, 1), (10, 1.2), (10, 2):
                cells = (simulated_rates(one, X, name, count, amplitude, repeats) for one in both)
                report.row(name, f"{count}, {amplitude}" if count else "none", *cells)

        report.table(f"Credible sets on correlated columns: {rates}", *header, *correlated)
        for name, kind in KINDS.items():
            selector = CredibleSetSelector(family=kind["family"])
            for count in 0, 10:
                cells = (
                    simulated_rates(selector, design, name, count, 2, repeats)
                    for design in correlated.values()
                )
                report.row(name, f"{count}, 2" if count else "none", *cells)
        causes = Counter(" ".join(str(warning.message).split()[:5]) for warning in caught)
        listed = "; ".join(f'{count} of "{start}..."' for start, count in causes.most_common())
        report.text(f"Warnings, other than ``FDRWarning``, in all these fits: {listed or 'none'}.")


if __name__ == "__main__":
    main()

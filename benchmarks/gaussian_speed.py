"""A whole fit of the ordered selector against sortedl1's SLOPE, on Gaussian designs."""

from __future__ import annotations

from functools import partial

import numpy as np
from _common import Report, arguments, duration, timed
from _peers import slope

from skods import OrderedDantzigSelector, lambda_sequence
from skods.datasets import make_sparse_regression


def main() -> None:
    options = arguments(__doc__, instances=(5, 1))
    shapes = [(2000, 1000), (500, 5000), (1000, 20_000)]
    with Report("gaussian_speed", options, "sortedl1") as report:
        title = f"Mean over {options.instances} instances of the median time of a fit"
        report.table(title, "n x p", "order", "skods", "SLOPE", "ratio", "selected (skods / SLOPE)")
        for n, p in shapes[: 1 if options.quick else None]:
            lambdas = lambda_sequence("gaussian", p, n_samples=n)
            models = OrderedDantzigSelector(sigma=1.0), slope(lambdas, n**-0.5)
            for order in "CF":
                times, counts = np.zeros((2, 2))
                for seed in range(options.instances):
                    X, y, _ = make_sparse_regression(n, p, 20, amplitude=1.5, random_state=seed)
                    X = np.asarray(X, order=order)
                    for index, model in enumerate(models):
                        seconds, _ = timed(partial(model.fit, X, y), budget=0.5)
                        times[index] += seconds / options.instances
                        counts[index] += np.count_nonzero(model.coef_) / options.instances
                ratio, selected = times[1] / times[0], "{:.0f} / {:.0f}".format(*counts)
                report.row(f"{n} x {p}", order, *map(duration, times), f"{ratio:.1f}", selected)


if __name__ == "__main__":
    main()

"""The table of what an estimator selected."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._families import resolve_family
from .._utils.typing import Array


def summarise(model: Any, evidence: dict[str, Array], keys: list[Array]) -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("summary() needs pandas: pip install pandas") from error
    columns = model.get_support(indices=True)
    is_covariate = np.isin(columns, model._covariates)
    table = pd.DataFrame(
        {"column": columns}, pd.Index(model.get_feature_names_out(), name="feature")
    )
    ranks = [is_covariate, *(key[columns] for key in keys)]
    if model._group_labels is not None:
        labels = model._group_labels[columns]
        table["group"] = pd.Series(labels, table.index, object).mask(is_covariate)
        ranks.append(np.unique(labels, return_inverse=True)[1])
    table["coefficient"] = model.coef_[columns]
    family = resolve_family(getattr(model, "family", "gaussian"))
    if family is not None:
        table[family.effect] = np.exp(np.minimum(model.coef_[columns], 700))
    for name, values in evidence.items():
        dtype = "Int64" if values.dtype.kind == "i" else float
        table[name] = pd.Series(values[columns], table.index, dtype).mask(is_covariate)
    if is_covariate.any():
        table["covariate"] = is_covariate
    return table.iloc[np.lexsort([-np.abs(model.coef_[columns]), *ranks[::-1]])]

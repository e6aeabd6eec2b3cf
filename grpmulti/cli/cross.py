"""The responses, predictors and covariates that --cross gives."""

from argparse import Namespace
from typing import Any

import pandas as pd

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.cli.inputs import Inputs
from grpmulti.data.io.tables.reader import refuse_unknown_columns

_NO_TRAITS = ("sex", "pgm")


def tables_of_cross(arguments: Namespace, inputs: Inputs, others: dict[str, Any]) -> dict[str, Any]:
    """`others` holds any covariates and weights from files of their own."""
    found = inputs.cross(arguments.cross)
    phenotypes, genotypes, _ = found.cross
    others = inputs.paired({"cross": phenotypes} | others)
    del others["cross"]
    named = [*inputs.labels, *inputs.numbers, *(arguments.interact or ())]
    chosen = [] if "covariates" in others else arguments.covariate_columns or []
    chosen = [
        *chosen,
        *(labels := [name for name in phenotypes if name in named]),
    ]
    traits = arguments.response_columns or [
        name
        for name in phenotypes.select_dtypes("number")
        if name.lower() not in _NO_TRAITS and name not in chosen
    ]
    if not traits:
        raise GrpmultiError(
            f"{arguments.cross.name} has no numeric phenotype to map, only "
            f"{examples(phenotypes.columns)}. Write the traits as numbers."
        )
    covariates = others.get("covariates", _only(phenotypes, chosen))
    if "covariates" in others and labels:
        covariates = covariates.join(
            phenotypes[labels].drop(columns=covariates.columns, errors="ignore")
        )
    inputs.unused.append(phenotypes.drop(columns=traits, errors="ignore"))
    if unused := [name for name in phenotypes if name not in (*traits, *chosen)]:
        inputs.account.append(f"Phenotypes that are not fitted: {examples(unused, 12)}.")
    if found.confounders.shape[1]:
        inputs.account.append(
            "The X chromosome is inherited by sex, so these are covariates: "
            f"{examples(found.confounders.columns)}."
        )
        # With the rows of the user's covariates, so that the model reports any that do not match.
        covariates = covariates.join(
            found.confounders.drop(columns=covariates.columns, errors="ignore")
        )
    tables = {
        "responses": _only(phenotypes, traits),
        "predictors": _only(genotypes, arguments.predictor_columns),
    }
    return tables | others | ({"covariates": covariates} if covariates.shape[1] else {})


def _only(table: pd.DataFrame, columns: list[str] | None) -> pd.DataFrame:
    refuse_unknown_columns(columns or (), table.columns.tolist())
    return table if columns is None else table[list(dict.fromkeys(columns))]

"""The tables that a cross gives, to fit or to predict."""

from pathlib import Path
from typing import Any

import pandas as pd

from grpmulti.base.errors import GrpmultiError, examples
from grpmulti.cli.flags import Flags
from grpmulti.cli.inputs import Inputs
from grpmulti.data.crosses.file import is_cross_file
from grpmulti.data.genome.alleles import NO_ALLELES
from grpmulti.data.io.tables.reader import refuse_unknown_columns
from grpmulti.data.sources.files import kind_of_file
from grpmulti.design.design import Layout

_NO_TRAITS = ("sex", "pgm")


def tables_of_cross(arguments: Flags, inputs: Inputs, others: dict[str, Any]) -> dict[str, Any]:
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


def new_cross(
    paths: list[Path], model: Layout, inputs: Inputs, text: list[str]
) -> pd.DataFrame | None:
    """Its dosages and phenotypes, if both the model's predictors and the file are of a cross."""
    encoder, places = model.encoder, model.places
    is_of_cross = encoder.cross is not None or (places is not None and places.unit == "cM")
    if not is_of_cross or not any(
        kind_of_file(path) is None and is_cross_file(path, inputs.reading()) for path in paths
    ):
        return None
    if len(paths) > 1:
        raise GrpmultiError("A cross is predicted by itself. Give other tables as --covariates.")
    alleles = next((pair for pair in encoder.alleles or () if pair != NO_ALLELES), None)
    found = inputs.cross(paths[0], text, encoder.cross, alleles)
    phenotypes, genotypes, _ = found.cross
    table = pd.concat([genotypes, phenotypes, found.lineages], axis=1)
    table.attrs = genotypes.attrs
    return table.loc[:, ~table.columns.duplicated()]


def _only(table: pd.DataFrame, columns: list[str] | None) -> pd.DataFrame:
    refuse_unknown_columns(columns or (), table.columns.tolist())
    return table if columns is None else table[list(dict.fromkeys(columns))]

"""One term on one column, x, without a fit."""

import pandas as pd

from grpmulti.design.columns.factors import learn_factor
from grpmulti.design.formulas.parser import parse_formula
from grpmulti.design.tables.table import read_columns


def _table(values):
    return read_columns(pd.DataFrame({"x": values}), ["x"])


def factor_of(term, values):
    terms = parse_formula(
        f"y ~ {term}", ["y", "x"], response_groups={}, predictor_groups={}, functions={}
    )
    return learn_factor(terms.predictors[0][0], _table(values), {})


def encoded(factor, values):
    return factor.encode(_table(values), {})

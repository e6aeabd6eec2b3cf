"""Known answers of two real crosses. They need the public data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm
from tests.support.chains import either_verdict

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::grpmulti.GrpmultiWarning")]


@either_verdict()
def test_a_dominant_locus_of_iron_is_one_locus(data_folder):
    traits, X, positions = gm.read_cross(Path(data_folder, "studies/iron.csv"), dominance=True)
    Y, covariates = np.log(traits[["liver", "spleen"]]), traits[["sex", "pgm"]]
    loci = gm.MultiGroupModel(Y, X, covariates=covariates, positions=positions).fit_bayes().loci()
    assert loci.query("chromosome == '9'").locus.nunique() == 1


def test_the_yield_of_barley_has_loci_that_depend_on_the_environment(data_folder):
    X = gm.read_cross(Path(data_folder, "studies/barley_genotypes.csv")).genotypes
    plots = pd.read_csv(Path(data_folder, "studies/barley_plots.csv"))
    plots = plots[plots.gen.isin(X.index)]
    X, design = X.loc[plots.gen].set_axis(plots.index), {"random": plots.gen, "interact": "env"}
    model = gm.MultiGroupModel(
        plots[["yield"]], X, covariates=plots[["env"]], missing="available", **design
    )
    assert {"MWG858:env", "ABC167B:env", "BCD828:env"} <= set(model.fit().by_term.term)

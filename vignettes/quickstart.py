"""The README's first analysis, on the copy of its simulated study that is in data/example."""

from pathlib import Path

import grpmulti as gm

study = Path(__file__).parents[1] / "data" / "example"
model = gm.MultiGroupModel(
    gm.read_table(study / "metabolites.csv"),
    gm.read_table(study / "genes.csv"),
    response_groups=gm.read_groups(study / "metabolite_classes.gmt"),
    predictor_groups=gm.read_groups(study / "pathways.gmt"),
)
posterior = model.fit_bayes(fdr=0.05)
blocks = posterior.tests.blocks.query("qvalue <= 0.05 and repeats.isna()")
columns = ["predictor_group", "response_group", "variance_explained"]
print(blocks[columns].round(2).to_string(index=False))
links = posterior.entries[["predictor", "response", "coef", "lower", "upper", "probability"]]
print(links.query("response == 'met02'").sort_values("predictor").round(2).to_string(index=False))

# %% [markdown]
# # From three files to the loci
#
# Keurentjes and others (2006) measured 24 metabolites in 162 inbred lines of *Arabidopsis*, and
# genotyped 117 markers. Which places in the genome control those metabolites?
# [The data page](../data/README.md#real-studies) says where the files come from.
#
# ## The files
#
# One table has the metabolites, one the genotypes, and one each marker's chromosome and position.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
from support import show

import grpmulti as gm

folder = Path(os.environ["GRPMULTI_DATA"], "studies")
metabolites = gm.read_table(folder / "multitrait_y.csv")
genotypes = gm.read_table(folder / "multitrait_x.csv")
markers = gm.read_table(folder / "multitrait_map.csv")

# %% [markdown]
# ## The fit
#
# The markers are grouped by chromosome. The first 18 metabolites are glucosinolates, and the rest
# are flavonols. Some values are missing, and the intensities are skewed, so we use what was
# measured and take logarithms.

# %%
model = gm.MultiGroupModel(
    metabolites,
    genotypes,
    response_groups={
        "glucosinolates": metabolites.columns[:18],
        "flavonols": metabolites.columns[18:],
    },
    predictor_groups=gm.groups.from_positions(markers),
    positions=markers,
    missing="available",
    response_transform="log1p",
)
posterior = model.fit_bayes()
print(posterior.summary(max_entries=5))

# %% [markdown]
# ## The loci
#
# `GA1` on chromosome 4 lies at the AOP locus, and `GH.117C` on chromosome 5 at the MAM locus. Both
# are known to control glucosinolates.

# %% alt="Each marker's highest probability along five chromosomes, with sets as bars."
posterior.plot_genome()
plt.show()

# %% alt="Heatmap of entries. GH.117C acts on glucosinolates, and GD.160C on flavonols."
posterior.plot_heatmap()
plt.show()

# %% [markdown]
# Neighbouring markers are inherited together, so the data cannot always tell which of them acts.
# A locus is therefore a set of markers, with an interval. These act on the most metabolites:

# %%
show(posterior.by_locus.head())

# %% alt="LOD scores of X3.Butenyl, with a peak on chromosome 4 and a lower one on 5."
posterior.plot_manhattan("X3.Butenyl")
plt.show()

# %% [markdown]
# `posterior.report("report.html")` writes all of this as a page to share. The
# [README](../README.md#your-own-study) shows how one command does the same.

# %% [markdown]
# # Simulations
#
# This page repeats Tables 1 and 2 of Liang and Yang's SeSS paper, with grpmulti's default options.
# [The design choices](../docs/searches.md#design-choices) say where those differ from the text.
#
# Each data set has 150 samples, 200 responses, and p = 200 or 400 correlated predictors. Groups
# have 20 members ("equal"), or 20 and 30 ("unequal"). Predictor group k acts on response group k
# alone, and *sparsity* is the share of that block that is zero.

# %% alt="The selected coefficients, which fall in seven blocks along the diagonal."
import matplotlib.pyplot as plt

import grpmulti as gm


def model_of(data):
    return gm.MultiGroupModel(
        data.Y, data.X, response_groups=data.response_groups, predictor_groups=data.predictor_groups
    )


data = gm.datasets.simulate(p=200, sparsity=0.9, groups="unequal", seed=0)
results = model_of(data).fit("sess")
print(gm.metrics.recovery(results, data.B).round(3).to_string())
results.plot_coefficients()
plt.show()

# %% [markdown]
# The positive discovery rate (PDR) is the share of true entries that were found. The false
# discovery rate (FDR) is the share of found entries that are false. The discovery rate (DR) is
# PDR + 1 − FDR, so 2 is perfect, and BDR is the same for blocks. L1 and L2 sum the absolute and the
# squared errors of the coefficients.
#
# ## Running all the cells
#
# The elastic net is scikit-learn's and the group lasso is skglm's. Both are tuned for each response
# by cross-validation ([baselines.py](baselines.py)). They are slow, so they get fewer data sets.

# %%
from itertools import product

import baselines
import pandas as pd
from support import QUICK, published, say, show, side_by_side, summarise
from tqdm import tqdm

REPETITIONS, BASELINE_REPETITIONS = (2, 1) if QUICK else (100, 3)
KEYS = ["groups", "p", "sparsity", "method"]
cells = list(product(["equal", "unequal"], [200, 400], [0.9, 0.95, 0.7, 0.5]))
baseline_cells = cells[1:2] if QUICK else [cell for cell in cells if cell[2] >= 0.9]

runs = []
for (groups, p, sparsity), seed in tqdm(
    list(product(cells, range(REPETITIONS))), unit=" data sets"
):
    data = gm.datasets.simulate(p=p, sparsity=sparsity, groups=groups, seed=seed)
    model = model_of(data)
    estimates = {"sess": model.fit("sess"), "sccs": model.fit("sccs")}
    if seed < BASELINE_REPETITIONS and (groups, p, sparsity) in baseline_cells:
        estimates["group lasso"] = baselines.group_lasso(data.Y, data.X, data.predictor_groups)
        estimates["elastic net"] = baselines.elastic_net(data.Y, data.X)
    for method, estimate in estimates.items():
        found = gm.metrics.recovery(
            estimate,
            data.B,
            response_groups=data.response_groups,
            predictor_groups=data.predictor_groups,
        )
        cell = dict(zip(KEYS, (groups, p, str(sparsity), method), strict=True))
        runs.append(cell | found.rename(str.lower).to_dict())

ours = summarise(pd.DataFrame(runs), KEYS)
paper = published("simulation_tables").astype({"sparsity": str}).set_index(KEYS)

# %% [markdown]
# ## Table 1: sparse blocks
#
# Each cell is a mean, with its standard deviation in brackets.

# %% tags=["hide"]
RATES = {"pdr": ("PDR", 3), "fdr": ("FDR", 3), "dr": ("DR", 3)}
ERRORS = {"bdr": ("BDR", 3), "l1": ("L1", 0), "l2": ("L2", 0)}
sparse = ours.index.get_level_values("sparsity").isin(["0.9", "0.95"])
show(side_by_side(ours[sparse], paper, RATES))
say("Blocks, and the errors of the coefficients:")
show(side_by_side(ours[sparse], paper, ERRORS))

# %% [markdown]
# The paper's SCCS row for equal groups, p = 400 and sparsity 0.95 repeats most of its row for 0.9.
# It does not say how its baselines were tuned, so ours need not match them.
#
# ## Table 2: dense blocks

# %% tags=["hide"]
show(side_by_side(ours[~sparse], paper, RATES))
say("The errors of the coefficients:")
show(side_by_side(ours[~sparse], paper, {key: ERRORS[key] for key in ("l1", "l2")}))

# %% [markdown]
# ## Against the paper

# %% tags=["hide"] alt="Our discovery rates against the paper's. Every point is above the diagonal."
rates = pd.DataFrame({"ours": ours["dr"], "paper": paper["dr"]}).dropna()
_, ax = plt.subplots(figsize=(5, 4.5), layout="constrained")
ax.axline((2, 2), slope=1, color="0.6", linewidth=0.8)
for method, name, color, marker in [
    ("sess", "SeSS", "#0072B2", "o"),
    ("sccs", "SCCS", "#E69F00", "^"),
]:
    points = rates.xs(method, level="method")
    ax.plot(points["paper"], points["ours"], marker, color=color, label=name, alpha=0.8)
    lead = points["ours"] - points["paper"]
    say(
        f"In {(lead > -0.01).sum()} of the paper's {len(lead)} settings, our {name} recovers the "
        "true entries about as well as published, or better. The difference in the discovery rate "
        f"lies between {lead.min():+.3f} and {lead.max():+.3f}."
    )
ax.set(xlabel="DR in the paper", ylabel="DR in grpmulti")
ax.legend(frameon=False, loc="lower right")
plt.show()

# %% [markdown]
# # Getting started
#
# grpmulti finds which of many predictors act on which of many responses, when both come in groups.
# This page fits a model to simulated data, so that we can check its answer.
#
# ## Frames and groups
#
# Responses and predictors are DataFrames with a row for each sample. Groups are dictionaries.

# %%
import matplotlib.pyplot as plt
from support import say, show  # these write Markdown; in a notebook, just display the value

import grpmulti as gm

data = gm.datasets.simulate(n=150, p=100, q=60, seed=3)
print(data)
print({name: members[:3] for name, members in data.response_groups.items()})

# %% [markdown]
# Groups may overlap, as pathways do. We add one that straddles the first two, and keep some samples
# aside for later.

# %%
predictor_groups = {**data.predictor_groups, "bridge": list(data.X.loc[:, "x16":"x25"])}
train, test = data.X.index[:120], data.X.index[120:]

model = gm.MultiGroupModel(
    data.Y.loc[train],
    data.X.loc[train],
    response_groups=data.response_groups,
    predictor_groups=predictor_groups,
)
results = model.fit()
print(results.summary(max_entries=8))

# %% [markdown]
# ## Reading the results
#
# An *entry* is one non-zero coefficient. A *block* links one predictor group to one response group.
# The summary's tables are also DataFrames.

# %%
show(results.entries.head())

# %% alt="The selected coefficients, which fall in three blocks along the diagonal."
results.plot_coefficients()
plt.show()

# %% [markdown]
# Each pair of predictor and response has one coefficient, credited to the block that selected it.
# `block()` shows all that lies inside a block, so the overlapping group sees its share too.

# %%
block = results.block("bridge", "Y2")
show(block.loc[block.any(axis=1), block.any()], index=True)

# %% [markdown]
# The search adds entries while the extended Bayesian information criterion (EBIC) falls. That
# rewards a close fit and penalises each entry. SeSS then drops the weak entries.

# %% alt="The EBIC falls with each added entry, and again as the threshold drops some."
results.plot_ebic_path()
plt.show()

# %% [markdown]
# Since we know the true coefficients, we can score the selection.

# %%
found = gm.metrics.recovery(results, data.B)
say(f"It found {found.PDR:.0%} of the true entries, and {found.FDR:.0%} of its entries are false.")

# %% [markdown]
# ## Formulas
#
# A formula takes one frame, and reads `responses ~ predictors | covariates`. `group()` stands for a
# group's members, and the dot for every column not otherwise used. Here a batch shifts the
# responses, and enters as a covariate, which is in every regression.

# %%
frame = data.X.join(data.Y[data.response_groups["Y1"]])
frame["batch"] = ["a", "b", "c"] * 50
frame.loc[frame["batch"] == "b", data.response_groups["Y1"]] += 5

adjusted = gm.MultiGroupModel.from_formula(
    "group(Y1) ~ . | C(batch)",
    frame.loc[train],
    response_groups={"Y1": data.response_groups["Y1"]},
    predictor_groups=predictor_groups,
).fit("sccs")
show(adjusted.covariate_params.iloc[:, :6], index=True)

# %% [markdown]
# ## Prediction
#
# `predict` takes a frame with the columns that the model uses, in any order.

# %%
predicted = adjusted.predict(frame.loc[test])
show(predicted.iloc[:3, :6], index=True)

observed = frame.loc[test, predicted.columns]
explained = 1 - ((observed - predicted) ** 2).mean().sum() / observed.var().sum()
say(f"The model explains {explained:.0%} of the variance in the {len(test)} held-out samples.")

# %% [markdown]
# Next: the [manual](../README.md#manual), or [a real analysis](multitrait.md).

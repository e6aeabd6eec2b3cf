# %% [markdown]
# # Arabidopsis
#
# Plants make isoprenoids by two routes, the mevalonate and the non-mevalonate pathway. Which
# downstream pathways follow each? This page repeats the real example of Liang and Yang's SeSS
# paper, on the arrays of Wille et al. (2004). [The data page](../data/README.md#arabidopsis) has
# the source.
#
# ## The data

# %%
import matplotlib.pyplot as plt
import pandas as pd
from support import QUICK, published, say, show, side_by_side, summarise

import grpmulti as gm

data = gm.datasets.load_arabidopsis()
sizes = pd.Series({name: len(genes) for name, genes in data.predictor_groups.items()})
say(
    f"There are {len(data.Y)} arrays of log intensities. The responses are {data.Y.shape[1]} "
    f"isoprenoid genes. The predictors are {data.X.shape[1]} genes in {len(sizes)} pathways of "
    f"{sizes.min()} to {sizes.max()} genes, and {sizes.sum() - data.X.shape[1]} of them are in two."
)

# %% [markdown]
# ## Two searches
#
# SeSS is the paper's method, and SCCS its predecessor. Each returns one list of links, or
# *entries*.

# %%
groups = {"response_groups": data.response_groups, "predictor_groups": data.predictor_groups}
model = gm.MultiGroupModel.from_formula(
    "group(Mevalonate) + group(Non-mevalonate) ~ .", data.frame, **groups
)
sess = model.fit("sess")
print(sess.summary(max_entries=10))

# %% alt="Heatmap of the SeSS entries of 30 genes. Most act on only a few responses."
sess.plot_heatmap()
plt.show()

# %% [markdown]
# SCCS searches each block whole and applies no threshold, so it keeps more.

# %%
sccs = model.fit("sccs")
print(sccs.summary(max_entries=10))

# %% [markdown]
# ## Which pathways link to each isoprenoid pathway
#
# A search gives no error rate, but [the tests by group](../docs/groups.md) do. They belong to the
# model, and so are the same for both searches.

# %%
blocks = sccs.tests.blocks
columns = ["predictor_group", "response_group", "direction", "variance_explained", "qvalue"]
show(blocks.query("qvalue <= 0.01")[columns])

# %% alt="Most linked pathways, led by the carotenoids, rise with the non-mevalonate route."
sccs.plot_network()
plt.show()

# %% [markdown]
# The pathways of the plastid go with the non-mevalonate route, which runs there, and the
# phytosterols also with the mevalonate route. The searches credit their entries to these blocks:

# %%
for name, results in (("SeSS", sess), ("SCCS", sccs)):
    for route, blocks in results.blocks.groupby("response_group"):
        links = [f"{block.predictor_group} ({block.count})" for block in blocks.itertuples()]
        say(f"{name} links the {route.lower()} genes to: {'; '.join(links)}.")

# %% [markdown]
# The counts are entries. These are associations: many genes move together across the arrays, and a
# pathway that enters first stands in for others like it.
#
# ## Which links survive
#
# Refitting on random halves of the arrays shows how much of a fit is luck. Here we use the adaptive
# search, which is not bound to the blocks that happen to score first.

# %% alt="Selection frequencies of the 20 most stable links, from about 0.3 to 0.6."
RESAMPLES = 10 if QUICK else 100
stable = model.stability(RESAMPLES, method="adaptive", seed=0)
stable.plot(max_entries=20)
plt.show()
show(stable.blocks.head(6))

# %% [markdown]
# Frequencies are not p-values. For those, `multi_split` selects on one half and tests on the other.

# %%
tested = model.multi_split(RESAMPLES, method="adaptive", seed=0)
print(tested.summary())

# %% tags=["hide"]
adaptive = model.fit("adaptive").entries
frequent = adaptive.merge(stable.entries.query("frequency >= 0.5"), on=["predictor", "response"])
say(
    f"Of the {len(adaptive)} entries that the adaptive search selects from all arrays, "
    f"{len(frequent)} recur in at least half of the resamples. Significant at a family-wise "
    f"error of 0.05: {(tested.entries.pvalue <= 0.05).sum()}."
)

# %% [markdown]
# Genes that move together share their frequency, and are each other's controls in the tests. So a
# link that does not survive may still be real: these arrays cannot say which gene carries it.
#
# ## Model averaging
#
# `fit_bayes` weighs all the lists of entries that fit, and allows for small effects of every gene.

# %%
posterior = model.fit_bayes(sweeps=100 if QUICK else None)
print(posterior.summary(max_blocks=5, max_entries=10))

# %% alt="Each response's shares of variance. Links and background explain most of it."
posterior.plot_variance()
plt.show()

# %% [markdown]
# Far fewer links are sure than the searches list. The genes explain much together, but they move
# so much alike that the data rarely single one out. So one sparse fit predicts poorly.
#
# ## Table 3: predicting held-out arrays
#
# Each split trains on 100 or 70 arrays and tests on the rest. Genes are first standardised over all
# arrays. That only sets the scale of the errors, since each fit standardises again on its own
# arrays. The baselines are in [baselines.py](baselines.py); they and model averaging get
# fewer splits where they are slow.

# %%
import baselines
from tqdm import tqdm

SPLITS, SLOW_SPLITS = (2, 0) if QUICK else (100, 10)
Y, X = ((table - table.mean()) / table.std() for table in (data.Y, data.X))
FITS = {
    "sess": {"method": "sess", "threshold": 0, "gamma": 0.65, "patience": 0},
    "sess, default": {"method": "sess"},
    "sccs": {"method": "sccs"},
    "adaptive, shrinkage=1": {"method": "adaptive", "shrinkage": 1},
}


def coefficients(train, slow):
    """Each method's coefficients, from the training arrays."""
    y, x = Y.loc[train], X.loc[train]
    model = gm.MultiGroupModel(y, x, **groups)
    found = {name: model.fit(**options).params for name, options in FITS.items()}
    if slow:
        found["model averaging"] = model.fit_bayes(sweeps=200, progress=False).params
        found["group lasso"] = baselines.group_lasso(y, x, data.predictor_groups)
        found["elastic net"] = baselines.elastic_net(y, x)
    found["ridge"] = baselines.ridge(y, x)
    found["mean only"] = 0 * found["ridge"]
    return found


runs = []
for n_train in (100, 70):
    for split in tqdm(range(SPLITS), f"Training on {n_train}", unit=" splits"):
        train = Y.sample(n_train, random_state=split).index
        for method, B in coefficients(train, slow=split < SLOW_SPLITS).items():
            squares = (Y - Y.loc[train].mean() - (X - X.loc[train].mean()) @ B) ** 2
            errors = {
                "mse": squares.loc[train].mean(axis=None),
                "mspe": squares.drop(train).mean(axis=None),
            }
            runs.append(
                {
                    "n_train": n_train,
                    "split": split,
                    "method": method,
                    "entries": (B != 0).sum().sum(),
                }
                | errors
            )

# %% tags=["hide"]
runs = pd.DataFrame(runs)
ours = summarise(runs, ["n_train", "method"])
paper = published("arabidopsis_table").set_index(["n_train", "method"])
measures = {"mse": ("training error", 3), "mspe": ("test error", 3), "entries": ("entries", 0)}
table = side_by_side(ours, paper, measures).replace({"sess": "sess, paper's rules"})
say("Each cell is a mean, with its standard deviation in brackets.")
show(table.rename(columns={"n_train": "arrays", "runs": "splits"}))
shared = runs[runs["split"] < (SLOW_SPLITS or SPLITS)]
errors = shared.pivot_table("mspe", "method", "n_train").sort_values(100)[[100, 70]]
say(
    "Some splits are much harder than others, so rows with different numbers of splits cannot be "
    f"compared. These are the test errors on the {shared['split'].nunique()} splits that all share:"
)
errors = errors.rename({"sess": "sess, paper's rules"}).add_suffix(" training arrays")
show(errors.rename_axis(columns=None), index=True)

# %% [markdown]
# Ridge and model averaging use every gene for every response. Choose a search here for a short list
# of links, and not for the best prediction.
#
# With the paper's gamma (0.65 for 100 arrays) and stopping rule, and without a threshold, our SeSS
# has about the paper's *test* error. Its training error and its number of entries differ from the
# paper's, most of all with 70 arrays.
#
# Our run departs from the paper's account in three ways. The paper says that it applied its
# threshold. It counts each shared gene twice, and we count it once. It does not mention logarithms,
# but its errors are reproduced on that scale.

"""Fit SeSS to simulated data, print the summary and predict. Needs no download."""

import grpmulti as gm

data = gm.datasets.simulate(n=200, seed=1)
train, test = data.frame[:150], data.frame[150:]

model = gm.MultiGroupModel(
    train[data.Y.columns],
    train[data.X.columns],
    response_groups=data.response_groups,
    predictor_groups=data.predictor_groups,
)
results = model.fit()
print(results.summary(max_entries=10))

errors = test[data.Y.columns] - results.predict(test)
explained = 1 - (errors**2).mean().sum() / test[data.Y.columns].var().sum()
print(f"\nVariance explained in {len(test)} held-out samples: {explained:.0%}")

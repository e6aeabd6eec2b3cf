"""Fit both methods to the Arabidopsis arrays, and predict held-out ones."""

import grpmulti as gm

data = gm.datasets.load_arabidopsis()
frame = (data.frame - data.frame.mean()) / data.frame.std()
train = frame.sample(100, random_state=0)
test = frame.drop(train.index)
model = gm.MultiGroupModel.from_formula(
    "group(Mevalonate) + group(Non-mevalonate) ~ .",
    train,
    response_groups=data.response_groups,
    predictor_groups=data.predictor_groups,
)
for method in ("sess", "sccs"):
    results = model.fit(method)
    print(results.summary())
    errors = results.predict(test) - test[data.Y.columns]
    print(f"\nTest error on {len(test)} arrays: {(errors**2).mean(axis=None):.3f}\n")

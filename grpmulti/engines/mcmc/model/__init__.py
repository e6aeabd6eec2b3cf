"""The priors and the Bayes factor: the equations of docs/model.md."""

"""Where the predictors and the responses lie on the genome."""

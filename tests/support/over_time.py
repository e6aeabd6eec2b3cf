"""A small study of visits at uneven times, with slopes and a drift of each subject's own."""

import numpy as np
import pandas as pd


def visits(seed, n_subjects=40, p=8, q=6, slope=0.5, drift=1.0):
    """One frame. x<j> acts on y<j>, and a tenth of the visits are on the day of the one before."""
    random = np.random.default_rng(seed)
    subject = np.repeat(np.arange(n_subjects), random.integers(3, 8, n_subjects))
    n, gaps = len(subject), random.integers(0, 10, len(subject))
    day = pd.Series(gaps).groupby(subject).cumsum().to_numpy()
    serial = np.equal.outer(subject, subject) * np.exp(-np.abs(day[:, None] - day) / 8)
    root = np.linalg.cholesky(serial + 1e-9 * np.eye(n))
    X, own = root @ random.normal(size=(n, p)), random.normal(size=(2, n_subjects, q))[:, subject]
    noise = own[0] + slope * own[1] * (day[:, None] - 5) / 10 + 0.6 * random.normal(size=(n, q))
    Y = X[:, :q] + noise + drift * root @ random.normal(size=(n, q))
    frame = pd.concat([pd.DataFrame(Y).add_prefix("y"), pd.DataFrame(X).add_prefix("x")], axis=1)
    return frame.assign(subject=[f"u{at}" for at in subject], day=day * 1.0).rename("s{}".format)


def sides(frame):
    return frame.filter(regex="^y"), frame.filter(regex="^x")

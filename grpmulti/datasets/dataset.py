"""What the loaders return."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Responses `Y` and predictors `X`, with a row for each sample, and their groups."""

    Y: pd.DataFrame
    X: pd.DataFrame
    response_groups: dict[str, list[str]]
    predictor_groups: dict[str, list[str]]

    @property
    def frame(self) -> pd.DataFrame:
        """Responses and predictors side by side, for formulas."""
        return pd.concat([self.Y, self.X], axis=1)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.Y):,} samples, {self.Y.shape[1]:,} responses in "
            f"{len(self.response_groups):,} groups, {self.X.shape[1]:,} predictors in "
            f"{len(self.predictor_groups):,} groups>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedDataset(Dataset):
    """A data set with its true coefficients `B`, predictors × responses."""

    B: pd.DataFrame

"""Example data: the paper's simulation, and its Arabidopsis study."""

from grpmulti.datasets.arabidopsis import load_arabidopsis
from grpmulti.datasets.dataset import Dataset, SimulatedDataset
from grpmulti.datasets.simulation import simulate

__all__ = ["Dataset", "SimulatedDataset", "load_arabidopsis", "simulate"]

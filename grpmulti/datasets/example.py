"""A small simulated study as files: two tables, and two GMT files whose groups overlap."""

import numpy as np
import pandas as pd

_N_SAMPLES, _N_GENES, _N_METABOLITES = 80, 60, 12
_PATHWAYS = {
    "glycolysis": range(12),
    "citrate_cycle": range(9, 20),
    "lipid_synthesis": range(20, 35),
    "lipid_transport": range(31, 42),
    "ribosome": range(42, 60),
}
_CLASSES = {"sugars": range(5), "organic_acids": range(4, 8), "lipids": range(8, 12)}
_LINKS = {"sugars": "glycolysis", "organic_acids": "citrate_cycle", "lipids": "lipid_synthesis"}


def example_files() -> dict[str, bytes]:
    """By file name. Each metabolite depends on two genes of the pathway linked to its class."""
    random = np.random.RandomState(0)  # unlike Generator's, this stream never changes
    genes = [f"gene{number:02}" for number in range(1, _N_GENES + 1)]
    metabolites = [f"met{number:02}" for number in range(1, _N_METABOLITES + 1)]
    expression = random.standard_normal((_N_SAMPLES, _N_GENES))
    for members in _PATHWAYS.values():
        expression[:, members] += 0.5 * random.standard_normal((_N_SAMPLES, 1))
    levels = random.standard_normal((_N_SAMPLES, _N_METABOLITES))
    for name, members in _CLASSES.items():
        for metabolite in members:
            for gene in random.choice(_PATHWAYS[_LINKS[name]], 2, replace=False):
                effect = random.uniform(0.6, 1.5) * random.choice([-1, 1])
                levels[:, metabolite] += effect * expression[:, gene]
    return {
        "metabolites.csv": _table(levels + 20, metabolites),
        "genes.csv": _table(expression + 8, genes),
        "metabolite_classes.gmt": _gmt(_CLASSES, metabolites),
        "pathways.gmt": _gmt(_PATHWAYS, genes),
    }


def _table(values: np.ndarray, columns: list[str]) -> bytes:
    samples = pd.Index([f"S{number:03}" for number in range(1, len(values) + 1)], name="sample")
    table = pd.DataFrame(values, samples, columns)
    return bytes(table.to_csv(float_format="%.2f", lineterminator="\n").encode())


def _gmt(groups: dict[str, range], names: list[str]) -> bytes:
    lines = (
        "\t".join([g, "simulated", *(names[i] for i in members)]) for g, members in groups.items()
    )
    return "".join(f"{line}\n" for line in lines).encode()

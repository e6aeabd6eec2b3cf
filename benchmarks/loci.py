"""Planted and known loci."""

import os
import subprocess
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import studies
from planted_loci import PROBLEMS, planted_loci, study_file
from support import QUICK, publish, repetitions, show

import grpmulti as gm

STRONG = 4.5  # a locus's effect times the root of the number of samples
WITHOUT_MAP = ("cross", "stock, unseen")
FIFTHS = np.linspace(0, 1, 6)
KNOWN_RICE = {
    "Amylose.content": ("6", 1.76),
    "Seed.length": ("3", 16.62),
    "Seed.width": ("5", 5.27),
    "Plant.height": ("1", 38.96),
}


def fit(Y: Any, X: Any, seed: int = 0, **settings: Any) -> gm.PosteriorResults:
    with warnings.catch_warnings(action="ignore", category=gm.GrpmultiWarning):
        model = gm.MultiGroupModel(Y, X, **settings)
        return model.fit_bayes(seed=seed, progress=False, sweeps=20 if QUICK else None)


def each_seed(task: Any, seeds: range, *arguments: Any) -> list[Any]:
    workers = joblib.Parallel(int(os.environ.get("BENCHMARK_JOBS", 1)))
    return workers(joblib.delayed(task)(*arguments, seed) for seed in seeds)


def scored_loci(name: str, with_map: bool, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sets and the links on the scored chromosomes, each beside the truth."""
    data = planted_loci(name, seed)
    results = fit(data.Y, data.X, seed, **({"positions": data.positions} if with_map else {}))
    sets = results.credible_sets().merge(results.loci()[["response", "lead", "lower", "upper"]])
    sets = sets[data.scored[sets.lead].to_numpy()]
    sets["true"] = [
        sum(
            data.B.at[member, each.response] * np.sign(data.X[member] @ data.X[each.lead])
            for member in each.predictors
        )
        for each in sets.itertuples()
    ]
    sets["strong"] = sets["true"].abs() * np.sqrt(len(data.X)) >= STRONG
    links = {"pip": results.pip[data.scored], "true": data.B[data.scored] != 0}
    return sets, pd.DataFrame({key: table.to_numpy().ravel() for key, table in links.items()})


def by_fifth(links: pd.DataFrame) -> dict[str, str]:
    fifths = links.groupby(pd.cut(links.pip, FIFTHS, include_lowest=True), observed=False)
    return {
        f"{max(0, span.left):.1f} to {span.right:.1f}": f"{own.pip.mean():.2f} / "
        f"{own['true'].mean():.2f} ({len(own):,})"
        for span, own in fifths
    }


def planted() -> None:
    rows, links, seeds = [], [], repetitions(20)
    for name, with_map in [*product(PROBLEMS, [True]), *product(WITHOUT_MAP, [False])]:
        found = each_seed(scored_loci, seeds, name, with_map)
        sets = pd.concat([each[0] for each in found])
        right = sets[sets["true"] != 0]
        strong = right[right.strong]
        links += [each[1] for each in found] * with_map
        rows.append(
            {
                "problem": name,
                "map": "yes" if with_map else "no",
                "sets": len(sets),
                "coverage": len(right) / max(1, len(sets)),
                "power": len(right) / (9 * len(seeds)),
                "strong loci": len(strong),
                "limits hold": strong["true"].between(strong.lower, strong.upper).mean(),
            }
        )
        print(rows[-1], flush=True)
    publish("planted loci", pd.DataFrame(rows))
    calibration = [{"problems": "loci, with a map"} | by_fifth(pd.concat(links))]
    for source in ("tcga", "genotypes"):
        names = [name for name in studies.PLANTED if name.startswith(source)]
        found = [each for name in names for each in each_seed(scored_links, repetitions(5), name)]
        calibration.append({"problems": source} | by_fifth(pd.concat(found)))
    show("calibration", pd.DataFrame(calibration))


def scored_links(name: str, seed: int) -> pd.DataFrame:
    data = studies.planted(name, seed)
    groups = {"response_groups": data.response_groups, "predictor_groups": data.predictor_groups}
    pips = fit(data.Y, data.X, seed, **groups).pip.to_numpy()
    return pd.DataFrame({"pip": pips.ravel(), "true": data.B.to_numpy().ravel() != 0})


def block_is_found(size: int, changed: float, seed: int) -> tuple[bool, bool]:
    """Whether a block of alike variants gets a set, and whether that holds the one which acts."""
    random = np.random.default_rng(seed)
    X = random.binomial(2, 0.3, (200, size + 300))
    X[:, 1:size] = np.where(random.random((200, size - 1)) < changed, (X[:, :1] + 1) % 3, X[:, :1])
    signal, noise = X[:, 0] - X[:, 0].mean(), random.normal(size=200)
    noise -= signal * (signal @ noise) / (signal @ signal)
    y = 9 * signal / np.linalg.norm(signal) + noise / noise.std()
    order = random.permutation(X.shape[1])
    sets = fit(pd.Series(y, name="y"), pd.DataFrame(X)[order], seed).credible_sets().predictors
    return any(max(each) < size for each in sets), any(0 in each for each in sets)


def blocks() -> None:
    rows = []
    for size in (5, 20, 60, 200, 500):
        found = [each_seed(block_is_found, repetitions(10), size, share) for share in (0, 0.005)]
        counts = [int(each) for own in found for each in np.sum(own, axis=0)]
        headings = ["identical: a set", "it holds the cause", "alike: a set", "it holds the cause "]
        rows.append({"variants": size} | dict(zip(headings, counts, strict=True)))
    show("blocks", pd.DataFrame(rows))


def scanned_by_rqtl(name: str, alleles: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Its expected dosages, and its Haley–Knott scan at every centimorgan."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("rqtl.R")
        command = ["Rscript", script, study_file(f"{name}.csv"), *alleles, folder]
        subprocess.run(command, check=True, capture_output=True)
        return pd.read_csv(f"{folder}/dosages.csv"), pd.read_csv(
            f"{folder}/scan.csv", dtype={"chr": str}
        )


def crosses() -> None:
    rows = []
    for name, alleles in (("hyper", "BA"), ("listeria", "CB")):
        phenotypes, genotypes, positions = gm.read_cross(study_file(f"{name}.csv"))
        dosages, scan = scanned_by_rqtl(name, alleles)
        print(name, "dosages differ by at most", (dosages - genotypes).abs().max(axis=None))
        results = fit(
            phenotypes.iloc[:, :1],
            genotypes,
            positions=positions,
            predictor_groups=gm.groups.from_positions(positions),
            missing="available",
        )
        loci = results.loci()
        peaks = scan.loc[scan.groupby("chr", sort=False).lod.idxmax()]
        for peak in peaks[(peaks.lod >= 3) | peaks.chr.isin(loci.chromosome)].itertuples():
            own = loci[loci.chromosome == peak.chr].itertuples()
            ours = [f"{each.position:.1f} ({each.start:.1f} to {each.end:.1f})" for each in own]
            rows.append(
                {
                    "cross": name,
                    "chromosome": peak.chr,
                    "R/qtl's peak, cM": f"{peak.pos:.1f}",
                    "its LOD": f"{peak.lod:.1f}",
                    "our locus, cM": "; ".join(ours) or "none",
                }
            )
    publish("crosses", pd.DataFrame(rows))


def rice() -> None:
    Y, X, positions = (studies.read(f"rice_{part}") for part in ("y", "x", "map"))
    groups = gm.groups.from_positions(positions)
    loci = fit(Y, X, positions=positions, predictor_groups=groups, missing="available").loci()
    rows = []
    for trait, (chromosome, known) in KNOWN_RICE.items():
        own = loci[(loci.response == trait) & (loci.chromosome == chromosome)]
        near = own[((own.position / 1e6 - known).abs() < 2)].itertuples()
        ours = [f"{e.position / 1e6:.2f} ({e.start / 1e6:.2f} to {e.end / 1e6:.2f})" for e in near]
        found = {"known, Mb": f"{known:.2f}", "our locus, Mb": "; ".join(ours) or "none"}
        rows.append({"trait": trait, "chromosome": chromosome} | found)
    show("rice", pd.DataFrame(rows))


PARTS = [planted, blocks, crosses, rice]

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

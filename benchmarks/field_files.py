"""Reading a VCF against its library, GEMMA's mice from their own files, and shared posteriors.

python benchmarks/field_files.py [vcf] [mice] [sharing]

It needs Debian's bcftools, plink2, gemma, gemma-doc and qtltools-example.
"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import cyvcf2
import numpy as np
import pandas as pd
from genomes import write_study
from reading import measure, seconds
from studies import STUDIES, geuvadis, read, study
from support import QUICK, model_of, over_seeds, publish, repetitions, show

import grpmulti as gm

MICE = Path("/usr/share/doc/gemma/example/mouse_hs1940")


def run(command: str, folder: Path) -> None:
    subprocess.run(command, shell=True, check=True, capture_output=True, cwd=folder)


def loop(path: Path, fetch: bool) -> None:
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    for record in cyvcf2.VCF(str(path)):
        if fetch:
            record.genotype.array()


def vcf(folder: Path) -> None:
    whole = geuvadis(folder) / "genotypes.chr22.vcf.gz"
    run(f"zcat {whole} > plain.vcf; bcftools view -Ob -o packed.bcf {whole}", folder)
    rows = []
    for name, path in {"bgzip": whole, "plain": "plain.vcf", "BCF": "packed.bcf"}.items():
        path = folder / path
        tasks = [lambda p=path: gm.read_vcf(p), *(lambda p=path, f=f: loop(p, f) for f in (1, 0))]
        ours, fetching, empty = np.min([list(map(seconds, tasks)) for _ in repetitions(3)], axis=0)
        rows.append([name, *(f"{each:.2f}" for each in (ours, ours / fetching, ours / empty))])
    columns = ["File", "Seconds", "Time / a loop that fetches the calls", "Time / an empty loop"]
    show("vcf", pd.DataFrame(rows, columns=columns))

    rows = []
    for p in (5_000, 50_000) if QUICK else (50_000, 500_000):
        write_study(folder / "s", 500, p, 5, 0)
        run("plink2 --bfile s --export vcf bgz --out s", folder)
        source = f"gm.read_vcf('{folder}/s.vcf.gz')"
        traits = f"pd.read_parquet('{folder}/s.parquet')"
        fit = f"gm.MultiGroupModel({traits}, {source}, missing='available', working_memory=0.05)"
        elapsed, peak, before, _ = measure(source)
        _, whole_peak, _, _ = measure(f"{fit}.fit('adaptive')")
        sizes = [f"{(each - before) / 1e6:,.0f}" for each in (peak, whole_peak)]
        rows.append([f"{p:,}", f"{elapsed:.1f}", *sizes])
    columns = ["Variants", "Seconds to read", "MB to read", "MB with an adaptive search"]
    show("vcf growth", pd.DataFrame(rows, columns=columns))


def mice(folder: Path) -> None:
    for suffix in ("bed", "bim", "fam"):
        (folder / f"m.{suffix}").write_bytes(
            gzip.decompress(Path(f"{MICE}.{suffix}.gz").read_bytes())
        )
    flags = "--predictors m.bed --kinship predictors --method bayes --out o --overwrite"
    genotypes, rows = gm.read_plink(folder / "m"), []
    run("gemma -bfile m -gk -o k", folder)
    for trait in (1, 6):
        run(f"gemma -bfile m -n {trait} -k output/k.cXX.txt -lmm 1 -o t", folder)
        scan = pd.read_csv(folder / "output/t.assoc.txt", sep="\t").set_index("rs")
        peaks = scan[scan.p_wald < 0.05 / len(scan)].groupby("chr").p_wald.idxmin()
        run(f"{sys.executable} -m grpmulti fit {flags} --response-columns PHENO{trait}", folder)
        own = pd.read_csv(folder / "o/loci.csv")
        for chromosome in sorted({*peaks.index, *own.chromosome}):
            peak = scan[scan.chr == chromosome].p_wald.idxmin()
            leads = own.lead[own.chromosome == chromosome].tolist()
            alike = genotypes.to_frame([peak, *leads]).corr()[peak] ** 2
            ours = "; ".join(f"{lead} ({alike[lead]:.2f})" for lead in leads) or "none"
            rows.append([f"PHENO{trait}", str(chromosome), peak, f"{scan.p_wald[peak]:.0e}", ours])
    columns = [
        "trait",
        "chromosome",
        "GEMMA's best marker",
        "its p-value",
        "our leads (r² with it)",
    ]
    publish("mice", pd.DataFrame(rows, columns=columns))


def saved(results: gm.PosteriorResults) -> gm.PosteriorResults:
    with tempfile.TemporaryDirectory() as folder:
        results.save(f"{folder}/model.grpm")
        return gm.load(f"{folder}/model.grpm")


def coverage(name: str, seed: int) -> list[float]:
    data = study(name)
    train = data.Y.sample(frac=0.75, random_state=seed).index
    part = gm.datasets.Dataset(
        data.Y.loc[train], data.X.loc[train], data.response_groups, data.predictor_groups
    )
    results, X, Y = model_of(part).fit_bayes(seed=seed), data.X.drop(train), data.Y.drop(train)
    limits = [each.predict_interval(X) for each in (results, saved(results))]
    covered = [((lower <= Y) & (upper >= Y)).mean(axis=None) for lower, upper in limits]
    widths = [(upper - lower).mean(axis=None) for lower, upper in limits]
    return [*covered, widths[1] / widths[0]]


def likeness(q: int, seed: int) -> list[float]:
    """Between the carriers' rows and what the coefficients of their own variants give back."""
    random, x = np.random.default_rng(seed), read("stock_x").to_numpy()[:100, :1000]
    x = np.hstack([x[:, x.std(axis=0) > 0], np.eye(100)[:, :20]])
    scaled = (x - x.mean(axis=0)) / x.std(axis=0)
    y = scaled @ random.normal(0, len(x.T) ** -0.5, (len(x.T), q)) + random.normal(size=(100, q))
    results = gm.MultiGroupModel(y, x).fit_bayes(chains=2, sweeps=50, factors=0)
    coef = saved(results).params.to_numpy() * x.std(axis=0)[:, None]
    guesses = coef[-20:] @ coef[:-20].T
    return [np.mean([np.corrcoef(guesses[i], scaled[i, :-20])[0, 1] for i in range(20)])]


def sharing(_: Path) -> None:
    rows = [[name, *over_seeds(coverage, name, repetitions(3)).mean(axis=0)] for name in STUDIES]
    columns = ["study", "coverage, as fitted", "coverage, loaded", "width, loaded / fitted"]
    show("intervals", pd.DataFrame(rows, columns=columns))
    rows = [[f"{q:,}", over_seeds(likeness, q, repetitions(3)).mean()] for q in (1, 10, 100, 1000)]
    show("likeness", pd.DataFrame(rows, columns=["responses", "correlation"]))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["vcf", "mice", "sharing"]:
        with tempfile.TemporaryDirectory() as scratch:
            globals()[part](Path(scratch))

"""One small study, and writers of it that follow each format's description."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.genotypes import write_plink


@dataclass(frozen=True)
class Calls:
    """`copies` count each site's `counted` allele."""

    copies: pd.DataFrame
    sites: pd.DataFrame  # chromosome, id, position, counted, other

    def swapped(self, flags=True):
        flags = np.broadcast_to(flags, len(self.sites))
        sites = self.sites.copy()
        sites.loc[flags, ["counted", "other"]] = sites.loc[flags, ["other", "counted"]].to_numpy()
        return Calls(
            self.copies.mask(np.tile(flags, (len(self.copies), 1)), 2 - self.copies), sites
        )

    def with_sites(self, **columns):
        return replace(self, sites=self.sites.assign(**columns))

    def only(self, columns):
        return Calls(self.copies.iloc[:, columns], self.sites.iloc[columns].reset_index(drop=True))


def study():
    """80 people and 8 variants, half of them on chromosome 2. The trait rises with rs1 and rs6."""
    random = np.random.default_rng(0)
    index = pd.Index([f"S{i}" for i in range(80)])
    x = pd.DataFrame(random.binomial(2, 0.25, (80, 8)), index, dtype=float).add_prefix("rs")
    y = (2 * x.rs1 + 2 * x.rs6 + random.normal(scale=0.5, size=80)).to_frame("trait")
    sites = {
        "chromosome": np.repeat(["1", "2"], 4),
        "id": x.columns,
        "position": range(1000, 9000, 1000),
    }
    return y, Calls(x, pd.DataFrame(sites).assign(counted=list("ACGT") * 2, other=list("GTAC") * 2))


Y, CALLS = study()
X = CALLS.copies


def write(name, rows, sep="\t"):
    Path(name).write_text("".join(sep.join(map(str, row)) + "\n" for row in rows))
    return name


def _cells(values):
    return ["NA" if np.isnan(value) else int(value) for value in values]


def bed(stem, calls):
    write_plink(stem, calls.copies)
    write(f"{stem}.bim", calls.sites.assign(cM=0).iloc[:, [0, 1, 5, 2, 3, 4]].to_numpy())
    return f"{stem}.bed"


def pgen(stem, calls):
    import pgenlib

    n, p = calls.copies.shape
    with pgenlib.PgenWriter(f"{stem}.pgen".encode(), n, p, False) as writer:
        for column in calls.copies.fillna(-9).to_numpy(np.int8).T:
            writer.append_biallelic(column.copy())
    sites = calls.sites[["chromosome", "position", "id", "other", "counted"]].to_numpy()
    write(f"{stem}.pvar", [["##source=test"], ["#CHROM", "POS", "ID", "REF", "ALT"], *sites])
    write(f"{stem}.psam", [["#IID", "SEX"], *([name, "NA"] for name in calls.copies.index)])
    return f"{stem}.pgen"


def vcf_text(samples, records):
    """Each record is the text of CHROM, POS, ID, REF, ALT, FORMAT and the samples' cells."""
    kinds = {"GT": "1,Type=String", "DS": "A,Type=Float", "GP": "G,Type=Float"}
    lines = ["##fileformat=VCFv4.2"]
    lines += [f'##FORMAT=<ID={key},Number={kind},Description="">' for key, kind in kinds.items()]
    rows = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]]
    rows += [[*cells[:5], ".", ".", ".", *cells[5:]] for cells in map(str.split, records)]
    return "\n".join([*lines, *map("\t".join, rows), ""])


def vcf(stem, calls):
    spelt = {0: "0/0", 1: "1|0", 2: "1/1", "NA": "./."}
    records = [
        f"{site.chromosome} {site.position} {site.id} {site.other} {site.counted} GT "
        + " ".join(map(spelt.get, _cells(column)))
        for site, column in zip(calls.sites.itertuples(), calls.copies.to_numpy().T, strict=True)
    ]
    Path(f"{stem}.vcf").write_text(vcf_text(calls.copies.index, records))
    return f"{stem}.vcf"


def raw(stem, calls):
    header = [
        *["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"],
        *calls.sites.id + "_" + calls.sites.counted,
    ]
    rows = [[0, name, 0, 0, 1, -9, *_cells(row)] for name, row in calls.copies.iterrows()]
    return write(f"{stem}.raw", [header, *rows], " ")


def traw(stem, calls):
    header = [*["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT"], *"0_" + calls.copies.index]
    rows = [
        [site.chromosome, site.id, 0, site.position, site.counted, site.other, *_cells(column)]
        for site, column in zip(calls.sites.itertuples(), calls.copies.to_numpy().T, strict=True)
    ]
    return write(f"{stem}.traw", [header, *rows])


WRITERS = [bed, pgen, vcf, raw, traw]


def opened(path):
    if path.endswith("raw"):
        return gm.read_table(path, transpose=path.endswith(".traw"))
    return gm.read_vcf(path) if path.endswith(".vcf") else gm.read_plink(path)


def fit_command(*words):
    """The results of `grpmulti fit`, or None if it refuses."""
    status = main(["fit", *" ".join(words).split(), "--out", "out", "--overwrite"])
    return None if status else gm.load("out/model.grpm")

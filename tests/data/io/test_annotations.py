"""Each gene of an annotation lies at its own place."""

import numpy as np
import pandas as pd
import pytest

import grpmulti as gm


@pytest.fixture
def read(tmp_path):
    def read(name, *rows):
        (tmp_path / name).write_text("".join(row.replace("|", "\t") + "\n" for row in rows))
        return gm.read_table(tmp_path / name)

    return read


def spans(genes):
    return genes[["gene", "start", "end"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["1|x|gene|10|20|.|-|.|ID=g1;Name=abc;old-Name=zzz;Note=a b%3Bc"], [["abc", 10, 20]]),
        (["1|x|region|1|90|.|.|.|.", "1|x|gene|10|20|.|+|.|ID=A"], [["A", 10, 20]]),
        (["1|x|gene|10|20|.|+|.|A", '1|x|exon|10|15|.|+|.|gene_id "A";'], [["A", 10, 20]]),
        (['1|x|gene|10|20|.|+|.|gene_id "g"; note "a=b; c"; gene_name "A";'], [["A", 10, 20]]),
        (["c|x|region|1|90|.|+|.|ID=c", "c|x|CDS|10|20|.|+|0|ID=P;gene=dnaA"], [["dnaA", 10, 20]]),
        (
            ["1|x|mRNA|10|50|.|+|.|ID=t;Parent=g", "1|x|exon|10|20|.|+|.|ID=e;Parent=t"],
            [["g", 10, 50]],
        ),
        (
            [
                '1|x|exon|10|20|.|+|.|gene_id "G"; transcript_id "a";',
                '1|x|exon|500010|500020|.|+|.|gene_id "G"; transcript_id "a";',
                '1|x|exon|15|30|.|+|.|gene_id "G"; transcript_id "b";',
                '1|x|exon|9000010|9000020|.|+|.|gene_id "G"; transcript_id "a_2";',
            ],
            [["G", 10, 500020], ["G", 9000010, 9000020]],
        ),
    ],
)
def test_genes_of_a_gtf_or_gff(read, rows, expected):
    assert spans(read("genes.gff", *rows)) == expected


def distances(genes, chromosomes="6"):
    """A follows a marker at 900, and B one at 4,900."""
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.binomial(2, 0.4, (80, 8)) * 1.0).add_prefix("v")
    Y = pd.DataFrame({"A": 3 * X.v0, "B": 3 * X.v4}) + random.normal(size=(80, 2))
    positions = pd.DataFrame({"chr": chromosomes, "bp": np.arange(8) * 1000 + 900}, X.columns)
    model = gm.MultiGroupModel(Y, X, positions=positions, response_positions=genes, cis=1500)
    return model.fit_bayes().loci().groupby("response").distance.first().tolist()


def test_a_bed_with_only_the_minus_strand(read):
    assert distances(read("g.bed", "chr6|499|1000|A|0|-", "chr6|3999|5000|B|0|-")) == [100, 100]


@pytest.mark.parametrize(("contig", "copy"), [("NT_167244.2", "other"), ("NC_000024.10", "a-2")])
def test_a_gene_that_is_also_off_the_map(read, contig, copy):
    genes = read(
        "g.gff",
        "NC_000006.12|x|gene|1000|2000|.|+|.|ID=a;Name=A",
        "NC_000006.12|x|gene|5000|6000|.|+|.|ID=b;Name=B",
        f"{contig}|x|gene|10|20|.|+|.|ID={copy};Name=A",
    )
    assert distances(genes) == [-100, -100]


def test_the_pseudo_autosomal_regions_are_part_of_x(read):
    genes = read("g.gff", "chrX|x|gene|1000|2000|.|+|.|ID=A", "chrX|x|gene|5000|6000|.|+|.|ID=B")
    assert distances(genes, ["PAR1"] * 3 + ["X"] * 5) == [-100, -100]

"""read_cross, against sums over every possible pair of gametes."""

import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.cli.main import main
from tests.support.crosses import gametes, genetic_map, intercross, write_cross

ALLOWED = {"A": {0}, "H": {1}, "B": {2}, "D": {0, 1}, "C": {1, 2}, "-": {0, 1, 2}}
MAP = pd.DataFrame({"chromosome": "1", "cM": [0, 7.5, 7.5, 40]}, list("abcd"))
HALDANE = (1 - np.exp(-np.diff(MAP.cM) / 50)) / 2
KINDS = {  # the codes, the chances of recombination, and the genotype of two gametes
    "intercross": ("AHBDC-", HALDANE, lambda one, other: one + other),
    "backcross": ("AH-", HALDANE, lambda one, other: one),
    "dh": ("AB-", HALDANE, lambda one, other: 2 * one),
    "riself": ("AB-", 2 * HALDANE / (1 + 2 * HALDANE), lambda one, other: 2 * one),
    "risib": ("AB-", 4 * HALDANE / (1 + 6 * HALDANE), lambda one, other: 2 * one),
}


def by_enumeration(calls, kind, error=1e-4):
    _, fractions, genotype = KINDS[kind]
    strands = np.array(list(product([0, 1], repeat=len(calls))))
    chances = np.where(np.diff(strands), fractions, 1 - fractions).prod(axis=1)
    total, sums = 0, 0
    for (one, first), (other, second) in product(zip(strands, chances, strict=True), repeat=2):
        weight, copies = first * second, genotype(one, other)
        for call, true in zip(calls, copies, strict=True):
            if call in "DC":
                weight *= 1 - error / 2 if true in ALLOWED[call] else error
            elif call != "-":
                wrong = error / 2 if kind == "intercross" else error
                weight *= 1 - error if true in ALLOWED[call] else wrong
        total, sums = total + weight, sums + weight * copies
    return sums / total


@given(st.sampled_from(list(KINDS)), st.data())
def test_expected_dosages_are_those_of_enumeration(tmp_path_factory, kind, data):
    codes = KINDS[kind][0]
    calls = data.draw(st.text(codes, min_size=4, max_size=4))
    table = pd.DataFrame([list(calls), ["A"] * 4, [codes[1]] * 4], columns=MAP.index)
    path = tmp_path_factory.mktemp("cross") / "cross.csv"
    write_cross(path, pd.DataFrame({"y": [1, 2, 3]}), table, MAP)
    found = gm.read_cross(path, cross_type=kind).genotypes.iloc[0]
    np.testing.assert_allclose(found, by_enumeration(calls, kind), atol=1e-9)


Y, X, MARKERS = intercross()
CALLS = X.map("AHB".__getitem__).mask(np.random.default_rng(1).random(X.shape) < 0.2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cross.csv"


@pytest.mark.parametrize(
    ("spellings", "options", "alleles"),
    [
        (["CC", "CB", "BB"], {}, "BC"),
        (["S/S", "S/L", "L/L"], {"sep": "\t"}, "LS"),
        (["0", "1", "2"], {"rotated": True}, "BA"),
        (["1", "2", "3"], {"encoding": "utf-16"}, "BA"),
        (["B", "H", "D"], {"sep": ";"}, "DB"),
    ],
)
def test_other_codes_and_forms_give_the_same_cross(path, spellings, options, alleles):
    expected = gm.read_cross(write_cross(path, Y, CALLS, MARKERS))
    pd.testing.assert_frame_equal(expected.phenotypes, Y)
    assert (expected.genotypes - X).where(CALLS.notna()).abs().max(axis=None) < 0.2
    calls = CALLS.replace(dict(zip("AHB", spellings, strict=True)))
    found = gm.read_cross(write_cross(path, Y, calls, MARKERS, **options))
    pd.testing.assert_frame_equal(found.genotypes, expected.genotypes)
    assert found.positions.iloc[1].tolist() == ["1", 10, "cM", *alleles, 2]


def test_the_kind_follows_from_the_genotypes(path):
    one = gametes(np.random.default_rng(0), MARKERS, len(Y)).mask(CALLS.isna())
    for codes, kind in [("AH", "backcross"), ("BH", "backcross"), ("AB", "riself")]:
        write_cross(path, Y, one.replace(dict(enumerate(codes))), MARKERS)
        found = gm.read_cross(path).genotypes
        pd.testing.assert_frame_equal(found, gm.read_cross(path, cross_type=kind).genotypes)
        assert (found - one * (1 + (kind == "riself"))).abs().max(axis=None) < 0.1


def test_pseudomarkers_and_dominance(path):
    write_cross(path, Y, CALLS, MARKERS)
    plain, more = gm.read_cross(path), gm.read_cross(path, step=5, dominance=True)
    pd.testing.assert_frame_equal(more.genotypes[plain.genotypes.columns], plain.genotypes)
    assert more.positions.position["c2.loc15"] == 15
    between = plain.genotypes[["c2m1", "c2m2"]].mean(axis=1)
    np.testing.assert_allclose(more.genotypes["c2.loc15"], between, atol=0.02)
    typed = CALLS.c2m1.notna()
    assert (more.genotypes["c2m1:dominance"] - (X.c2m1 == 1))[typed].abs().max() < 0.02
    assert pd.isna(more.positions.counted_allele["c2m1:dominance"])


def with_x(path):
    """Males are heavier, and half of the females come from each direction of the cross."""
    random, x = (
        np.random.default_rng(2),
        genetic_map(1, 4).assign(chromosome="X").add_prefix("X", 0),
    )
    male, pgm = np.arange(len(Y)) % 2, np.arange(len(Y)) // 2 % 2
    own = gametes(random, x, len(Y))
    copies = own.add(pgm * (1 - male), axis=0)
    calls = copies.mul(1 + male, axis=0).map("AHB".__getitem__)
    sexes = np.array(["F", "m"])[male]
    phenotypes = pd.DataFrame({"weight": Y.y3 + 4 * male, "Sex": sexes, "pgm": pgm})
    return phenotypes, CALLS.join(calls), pd.concat([MARKERS, x]), copies


@pytest.mark.parametrize("direction", ["given", "swapped", "absent"])
def test_x_has_one_copy_in_males(path, direction):
    phenotypes, calls, markers, copies = with_x(path)
    if direction == "swapped":
        phenotypes["pgm"] = 1 - phenotypes.pgm
    if direction == "absent":  # it then shows in any homozygous call
        phenotypes, copies = phenotypes.drop(columns="pgm"), copies[(copies != 1).any(axis=1)]
    with pytest.warns(gm.GrpmultiWarning, match="sex and pgm as covariates"):
        cross = gm.read_cross(write_cross(path, phenotypes, calls, markers))
    np.testing.assert_allclose(cross.genotypes.loc[copies.index, copies.columns], copies, atol=0.03)
    assert cross.positions.ploidy["Xc1m0"] == 1.5


@pytest.mark.filterwarnings("ignore:.*sex and pgm as covariates")
def test_x_without_a_sex_is_left_out_and_impossible_calls_are_counted(path):
    phenotypes, calls, markers, _ = with_x(path)
    with pytest.warns(gm.GrpmultiWarning, match="X chromosome was left out"):
        cross = gm.read_cross(write_cross(path, phenotypes[["weight"]], calls, markers))
    assert list(cross.genotypes) == list(X)
    calls.loc[[1, 3], "Xc1m1"] = "H"
    with pytest.warns(gm.GrpmultiWarning, match="2 genotypes cannot occur in an intercross"):
        gm.read_cross(write_cross(path, phenotypes, calls, markers))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y,a,b\n1,A,H\n2,H,H\n3,A,A\n4,H,A", "not laid out as a cross"),
        ("y,a,b\n,1,1\n2,H,H\n3,A,A", "no row of positions"),
        ("y,a,b\n,1,1\n,0,x\n3,A,H", "'b' lack a chromosome, or a number"),
        ("y,a,b\n,1,1\n,0,3000000\n3,A,H", "too far for cM"),
        ("y,a,a\n,1,1\n,0,5\n3,A,H", "'a' is empty or repeats"),
        ("y,a,b\n,1,1\n,0,5\n3,A,H\n4,A", "Line 5 .* has 2 cells"),
        ("y,a,b\n,1,1\n,0,5\n3,A,H\n4,B,?", r"codes .*'\?'.*na_values=.*genotype_codes="),
        ("y,a,b\n,1,1\n,0,5\n3,A,H\n4,A,H\ndead,H,H", "'dead' among its numbers"),
        ("y,a,b\n# a remark\n,1,1\n,0,5\n#DIV/0!,A,H\n4,A,H\n5,H,H", "'#DIV/0!' among its numbers"),
        ("id,a,b\n,1,1\n,0,5\n7,A,H\n7,A,H", "repeats for '7'"),
        ("sex,a,b\n,X,X\n,0,5\n1,A,H\n2,A,H", "needs each sample's sex"),
    ],
)
def test_refusals(path, text, message):
    path.write_text(text)
    with pytest.raises(gm.GrpmultiError, match=message):
        gm.read_cross(path)


def test_identifiers_decimal_commas_and_codes_of_the_users_own(path):
    path.write_text("ID;y;a;b\n;;1;1\n;;0;12,5\n007;1,5;wt;het\n008;-;het;?\n")
    cross = gm.read_cross(path, genotype_codes=["wt", "het"], na_values=["?"])
    assert cross.phenotypes.y.dropna().to_dict() == {"007": 1.5}
    assert cross.positions.position.tolist() == [0, 12.5]
    assert cross.genotypes.b["008"] == pytest.approx((1 + np.exp(-12.5 / 50)) / 2, abs=1e-3)


def test_quoted_decimal_commas_and_an_empty_column(path):
    path.write_text('y,a,,b\n,1,,1\n,"0,25",,"12,5"\n"1,5",A,,H\n2,H,,H\n')
    cross = gm.read_cross(path)
    assert (cross.phenotypes.y[0], *cross.positions.position) == (1.5, 0.25, 12.5)


def run(arguments):
    return main(shlex.split(f"fit {arguments}"))


def test_terms_for_dominance_are_not_counted_as_markers(path, capsys, without_pixels):
    write_cross(path, Y, X, MARKERS)
    assert run(f"--cross {path} --dominance --out {path.parent / 'o'}") == 0
    assert f"and {X.shape[1]} markers" in capsys.readouterr().out


def test_the_command_allows_for_sex_and_writes_the_loci(path, monkeypatch, capsys, without_pixels):
    monkeypatch.chdir(path.parent)
    phenotypes, calls, markers, _ = with_x(path)
    write_cross(path, phenotypes.assign(y1=Y.y1.mask(Y.index < 3)), calls, markers)
    assert run("--cross cross.csv --method bayes --out o") == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "as an intercross" in printed
    assert "y1 has a locus on chromosome 1 at 40.0 cM" in printed
    loci = pd.read_csv("o/loci.csv")
    assert loci[["response", "lead", "effect_allele"]].to_numpy().tolist() == [
        ["y1", "c1m4", "B"],
        ["y1", "c3m2", "B"],
    ]
    assert pd.read_csv("o/by_response.csv")["count"].tolist() == [2, 0]
    assert pd.read_csv("o/by_locus.csv").lead.tolist() == ["c1m4", "c3m2"]
    assert pd.read_csv("o/credible_sets.csv").groupby("set").pip.sum().min() >= 0.95
    assert run("--cross cross.csv --response-columns y1 --covariate-columns weight --out s") == 0
    assert "weight" in gm.load("s/model.grpm").covariate_params.index


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cross cross.csv --responses cross.csv", "Give either"),
        ("--cross cross.csv --positions cross.csv", "has its own map"),
        ("--cross cross.csv --response-columns y9", "no column 'y9'"),
        ("--cross cross.csv --cross-type dh --dominance", "--dominance needs an intercross"),
        ("--responses a --predictors b --step 2", "--step has no effect without --cross"),
    ],
)
def test_flags_that_do_not_suit_a_cross(path, flags, message, monkeypatch, capsys):
    monkeypatch.chdir(path.parent)
    write_cross(path, Y, CALLS, MARKERS)
    assert run(f"{flags} --out o") == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "known", "possible"),
    [("hyper", {"4": 29.5}, {"1"}), ("listeria", {"5": 25.5, "13": 26.15}, {"6", "15"})],
)
@pytest.mark.slow
def test_the_known_loci_of_two_mouse_crosses(data_folder, tmp_path, name, known, possible):
    file = Path(data_folder) / "studies" / f"{name}.csv"
    assert run(f"--cross {file} --method bayes --out {tmp_path}") == 0
    loci = pd.read_csv(tmp_path / "loci.csv", dtype={"chromosome": str}).set_index("chromosome")
    assert set(loci.index) - possible == set(known)
    for chromosome, position in known.items():
        assert loci.start[chromosome] <= position <= loci.end[chromosome]

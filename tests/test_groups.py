"""Groups from tables, names, positions and correlations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.groups import by_correlation

PLACES = st.lists(
    st.tuples(st.sampled_from(["1", "X"]), st.integers(1, 60)), min_size=1, max_size=25
)


def test_a_table_with_gaps_lists_and_numbers():
    table = pd.DataFrame({"chr": [1, np.nan, 1, 2], "id": [7157, 4609, np.nan, 672]}, list("abcd"))
    assert gm.groups.from_table(table, "chr") == {1: ["a", "c"], 2: ["d"]}
    assert repr(gm.groups.from_table(table, "chr", "id")) == "{1: [7157], 2: [672]}"
    listed = table.assign(sets=[["p", "q"], [], "q", " "])
    assert gm.groups.from_table(listed, "sets") == {"p": ["a"], "q": ["a", "c"]}


def test_names_by_the_whole_match_or_by_what_is_captured():
    names = ["ABCB1", "ABCB9", "ABCC3", 17]
    assert gm.groups.from_names(names, "ABC.") == {"ABCB": names[:2], "ABCC": ["ABCC3"]}
    assert gm.groups.from_names(names, r"(B)\d|(7)") == {"B": names[:2], "7": [17]}


@pytest.mark.filterwarnings("ignore:No feature is on")
@given(PLACES, PLACES, st.integers(0, 9))
def test_regions_hold_what_a_scan_finds(places, starts, flank):
    features = pd.DataFrame([*places, starts[0]], columns=["CHROM", "POS"]).rename("m{}".format)
    regions = pd.DataFrame(starts, columns=["chr", "start"]).rename("g{}".format)
    regions = regions.assign(end=regions.start + 7, chr="chr" + regions.chr)
    expected = {
        gene.Index: {
            marker.Index
            for marker in features.itertuples()
            if f"chr{marker.CHROM}" == gene.chr and -flank <= marker.POS - gene.start <= 7 + flank
        }
        for gene in regions.itertuples()
    }
    found = gm.groups.from_positions(features, regions, flank=flank)
    assert {k: set(v) for k, v in found.items()} == {k: v for k, v in expected.items() if v}


@given(PLACES, st.integers(1, 40))
def test_windows_keep_neighbours_together_and_never_repeat(places, window):
    features = pd.DataFrame(places, columns=["chr", "bp"]).rename("m{}".format)
    groups = [set(each) for each in gm.groups.from_positions(features, window=window).values()]
    for members in groups:
        own = features.loc[list(members)]
        assert own.chr.nunique() == 1
        assert np.ptp(own.bp) < window
        assert sum(members <= other for other in groups) == 1
    for one in features.itertuples():
        near = features[(features.chr == one.chr) & (features.bp - one.bp).between(0, window / 2)]
        assert any(set(near.index) <= members for members in groups)


def test_a_map_as_r_and_plink_write_it():
    table = pd.DataFrame({"marker": ["a", "b", "c"], "chr": [10.0, 2, 2], "cM": 0, "bp": [1, 9, 5]})
    found = gm.groups.from_positions(table.set_axis(["10.a", "2.b", "2.c"]))
    assert list(found.items()) == [("chr2", ["c", "b"]), ("chr10", ["a"])]
    bed = pd.DataFrame({"#chrom": ["chr2"], "chromStart": [4], "chromEnd": [6]})
    assert gm.groups.from_positions(table, bed) == {"chr2:4-6": ["c"]}


@pytest.mark.parametrize("most_for_a_tree", [4000, 0])
def test_planted_clusters_are_found_in_any_order(most_for_a_tree, monkeypatch):
    monkeypatch.setattr(by_correlation, "_MOST_FOR_A_TREE", most_for_a_tree)
    random = np.random.default_rng(0)
    values = np.repeat(random.normal(size=(100, 30)), 10, axis=1) * random.choice([-1, 1], 300)
    frame = pd.DataFrame(values + 0.6 * random.normal(size=values.shape))
    frame = frame.mask(random.random(values.shape) < 0.02).assign(constant=1.0)
    found = gm.groups.from_correlation(frame, size=10)
    assert sorted(found.values()) == np.arange(300).reshape(30, 10).tolist()
    shuffled = gm.groups.from_correlation(frame.sample(frac=1, axis=1, random_state=0), size=10)
    assert {name: sorted(members) for name, members in shuffled.items()} == found


MAP = pd.DataFrame({"chr": ["1"], "pos": [5]}, ["a"])
GENE = pd.DataFrame({"chr": ["2L"], "start": [1], "end": [9]}, ["g"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gm.groups.from_table(MAP, "chrom"), "Did you mean 'chr'"),
        (lambda: gm.groups.from_names(["a"], "("), "no regular expression"),
        (lambda: gm.groups.from_names(["a"], "b"), "captures nothing"),
        (lambda: gm.groups.from_positions(MAP[["pos"]]), "no column for the chromosome"),
        (lambda: gm.groups.from_positions(MAP.assign(pos="5 kb")), "'pos' holds '5 kb'"),
        (lambda: gm.groups.from_positions(MAP, GENE), "on the chromosomes '1'"),
        (lambda: gm.groups.from_positions(MAP, GENE.assign(end=0)), "end before they start"),
        (lambda: gm.groups.from_positions(MAP, GENE, window=5), "either"),
        (lambda: gm.groups.from_positions(MAP, flank=5), "needs regions"),
        (lambda: gm.groups.from_correlation(MAP), "hold text: 'chr'"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(gm.GrpmultiError, match=cause):
        make()

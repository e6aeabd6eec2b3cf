"""Where responses lie, and what is learned and shown of distance."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grpmulti as gm
from grpmulti.base.places import Places
from grpmulti.cli.main import main
from grpmulti.engines.mcmc.model.falloff import BandEvidence, evidence_in, learned_prior
from grpmulti.stats.nearness import nearness_of
from tests.support.chains import short_fit
from tests.support.expression import FAR, GENES, TRUTH, VARIANTS, X, Y, links, model

PLACES = st.lists(st.tuples(st.integers(0, 1), st.integers(1, 60)), min_size=1, max_size=12)


@given(PLACES, PLACES, st.integers(1, 30))
def test_bands_count_the_pairs_that_a_plain_loop_finds(variants, genes, kilobases):
    x, y = (
        Places(["1", "2"], np.array(own)[:, 0], np.array(own)[:, 1] * 1000.0, "bp")
        for own in (variants, genes)
    )
    nearness = nearness_of(x, y, 1000 * kilobases, np.ones(len(variants), dtype=bool))
    distances = [1000 * abs(a - b) for one, a in variants for other, b in genes if one == other]
    expected = [sum(each <= edge for each in distances) for edge in nearness.edges]
    assert np.cumsum(nearness.cells).tolist() == expected
    assert nearness.reach == 1000 * kilobases


@pytest.fixture(scope="module")
def learned():
    """The prior from 1,500 windows, and how many of them have a link."""
    random, bounds, rows = np.random.default_rng(0), np.array([0, 80, 95, 105, 120, 200]), []
    chances = np.repeat([0.0005, 0.004, 0.04, 0.004, 0.0005], np.diff(bounds))
    n_linked = 0
    for _ in range(1500):
        t = random.normal(size=200)
        if random.random() < 0.4:
            n_linked += 1
            t[random.choice(200, p=chances / chances.sum())] += np.sqrt(15 * random.chisquare(3))
        rows.append(evidence_in(t**2, bounds))
    return learned_prior([BandEvidence.stacked(rows, 3)]), n_linked


def test_the_rates_of_bands_are_recovered(learned):
    prior, n_linked = learned
    np.testing.assert_allclose(prior.rates / prior.rates[0], [1, 0.1, 0.0125], rtol=0.3)
    assert 0.75 * n_linked < prior.n_linked < 1.08 * n_linked


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="the prior counts only clearly linked responses"
)
def test_the_number_of_linked_responses_is_recovered(learned):
    prior, n_linked = learned
    assert prior.n_linked == pytest.approx(n_linked, rel=0.08)


@pytest.mark.parametrize(
    ("columns", "distance"),
    [
        ({"start": GENES.bp, "end": GENES.bp + 4000, "strand": "+"}, -300),
        ({"start": GENES.bp - 4000, "end": GENES.bp, "strand": "-"}, 300),
        ({"start": GENES.bp - 4000, "end": GENES.bp, "strand": -1}, 300),
        ({"start": GENES.bp, "end": GENES.bp - 4000}, 300),
        ({"chromStart": GENES.bp - 1, "chromEnd": GENES.bp + 4000}, -300),
        ({"Mb": GENES.bp / 1e6}, -300),
    ],
)
def test_distance_is_from_the_start_of_transcription(columns, distance):
    genes = pd.DataFrame({"chr": "chr" + GENES.chromosome.astype(str)} | columns)
    loci = short_fit(model(response_positions=genes), 40).loci()
    assert loci.distance.median() == pytest.approx(distance)
    assert loci.cis.all()


def test_without_a_window_distance_is_learned_and_far_links_remain():
    results = model(cis=None).fit("bayes")
    assert TRUTH | {FAR} <= links(results)
    far = results.loci().set_index("response").loc["g1"]
    assert not far.cis
    assert np.isnan(far.distance)
    table = results.by_distance
    assert table.pairs.sum() == X.shape[1] * Y.shape[1]
    assert table["count"].iloc[0] == pytest.approx(len(TRUTH), abs=1.5)
    assert table["count"].iloc[-1] == pytest.approx(1, abs=0.5)
    trans, cis = results.plot_cis_trans().collections
    assert len(trans.get_offsets()) == 1
    np.testing.assert_allclose(*cis.get_offsets().T, atol=0.01)
    assert "12 are local" in " ".join(str(results.summary()).split())


@pytest.mark.slow
def test_learning_distance_finds_more_near_links():
    faint = Y + 2 * np.random.default_rng(1).normal(size=Y.shape)
    told, not_told = (
        model(faint, cis=None, response_positions=genes).fit_bayes().pip for genes in (GENES, None)
    )
    assert sum(told.at[cell] - not_told.at[cell] for cell in TRUTH) > 1


def test_without_places_there_is_no_table_and_no_plot():
    results = short_fit(model(cis=None, response_positions=None), 20)
    assert results.by_distance.empty
    assert "distance" not in results.loci()
    with pytest.raises(gm.GrpmultiError, match="response_positions"):
        results.plot_cis_trans()


@pytest.mark.parametrize("is_bed", [True, False])
def test_one_command(is_bed, tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    X.to_csv("x.csv")
    VARIANTS.to_csv("map.csv")
    if is_bed:
        columns = {
            "#chr": GENES.chromosome,
            "start": GENES.bp - 1,
            "end": GENES.bp,
            "gene": GENES.index,
        }
        bed = pd.DataFrame(columns).assign(strand="-").join(Y.T)
        for name, own in bed.groupby("#chr"):
            own.to_csv(f"y{name}.bed", sep="\t", index=False)
        flags = "--responses y1.bed y2.bed"
    else:
        Y.to_csv("y.csv")
        lines = (
            f'{chromosome}\tx\tgene\t{at - 200}\t{at}\t.\t-\t.\tgene_id "{name}";\n'
            for name, chromosome, at in GENES.itertuples()
        )
        (tmp_path / "genes.gtf").write_text("".join(lines))
        flags = "--responses y.csv --response-positions genes.gtf"
    flags += " --predictors x.csv --positions map.csv --cis 20000 --method bayes --out out"
    assert not main(["fit", *flags.split()])
    loci = pd.read_csv("out/loci.csv")
    assert set(zip(loci.lead, loci.response, strict=True)) >= TRUTH
    assert loci.distance.median() == 300
    assert pd.read_csv("out/by_distance.csv").enrichment.idxmax() == 0
    assert "fall off with distance" in (tmp_path / "out/report.html").read_text("utf-8")

import re

from statsmodels.iolib.table import SimpleTable

import grpmulti as gm
from tests.support.problems import Case, clear_case, clear_frame, model_of

CASE = clear_case()


def flowing(summary):
    return " ".join(str(summary).split())


def test_it_shows_the_fit_and_no_p_values():
    results = CASE.fit()
    summary = results.summary()
    for entry in results.entries.itertuples():
        assert f"{entry.predictor} {entry.response} {entry.coef:.4f}" in flowing(summary)
    assert results.stop_reason in flowing(summary)
    assert "ignore selection" in flowing(summary)
    assert "P>" not in str(summary)
    assert [type(table) for table in summary.tables] == [SimpleTable] * 3
    titles = ["Settings", "Blocks, in order of entry", "Entries, strongest first"]
    assert [table.title for table in summary.tables] == titles
    order = ["as a rises", "Predictors with", *titles[1:], "explains", "Settings"]
    assert sorted(order, key=flowing(summary).index) == order
    assert summary._repr_html_() == summary.as_html()


def test_thousands_of_entries_fit_a_terminal():
    results = model_of(gm.datasets.simulate(p=400, q=400, sparsity=0.5, seed=0)).fit("sccs")
    lines = str(results.summary()).splitlines()
    assert len(lines) < 130
    assert max(map(len, lines)) <= 80
    assert f"Showing 20 of {len(results.entries):,}" in flowing(results.summary())
    assert len(str(results.summary(max_entries=None)).splitlines()) > len(results.entries) > 2000


def test_long_names_wrap_and_are_never_cut():
    stem = "ENSG00000141510_tumour_protein_p53_transcript_variant_number_"
    text = str(Case(CASE.Y[["y1"]], CASE.X.add_prefix(stem)).fit().summary())
    assert max(map(len, text.splitlines())) <= 80
    table = text[text.index("Entries, strongest") :].split("\n\n")[0].splitlines()[4:-1]
    assert "".join(line.split()[0] for line in table) == f"{stem}a{stem}b"


def test_it_says_why_nothing_was_selected():
    assert "Nothing was selected. The search stopped at block 1" in flowing(
        CASE.fit(lambda1=1000, patience=0).summary()
    )
    assert "overwhelming links elsewhere" in CASE.fit(lambda1=1000).stop_reason
    assert "threshold dropped every entry" in flowing(CASE.fit(threshold=1000).summary())
    assert "none left to try" in CASE.fit(patience=9).stop_reason


def test_names_stay_text_in_html_and_latex():
    name = r"<b>&$$x_1%\input{z}"
    summary = Case(CASE.Y, CASE.X.rename(columns={"a": name})).fit().summary()
    assert "<b>" not in summary.as_html()
    assert "&lt;b&gt;&amp;$$x_1%" in summary.as_html()
    assert r"\&\$\$x\_1\%\textbackslash{}input\{z\}" in summary.as_latex()
    assert not re.search(r"\\input", summary.as_latex())


def test_progress(capsys):
    CASE.fit(progress=True)
    assert "Searching" in capsys.readouterr().err
    CASE.fit(progress=False)
    assert capsys.readouterr().err == ""


def test_it_says_how_covariates_are_coded():
    results = CASE.but(covariates=clear_frame()[["age", "batch"]]).fit()
    assert "covariates age (numeric), batch (3 levels)" in flowing(results.summary())


def test_latex_keeps_each_header_with_its_rows():
    latex = clear_case().fit().summary().as_latex()
    assert latex.count(r"\begin{tabular}") == latex.count(r"\begin{center}") > 1
    assert "\\midrule\n\\bottomrule" not in latex

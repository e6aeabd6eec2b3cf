"""Tests by group, and modules: on planted blocks, on shuffled studies, and beside limma."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from planted_experiments import SIZES, two_arms
from planted_groups import AT_69_HOURS, KINDS, NOISES, Study, pathways, real, responding_pathway
from studies import PLANTED
from studies import planted as planted_links
from support import QUICK, model_of, over_seeds, publish, repetitions, show

import grpmulti as gm

_TABLES = ("blocks", "by_response_group", "by_predictor_group")


def _on_planted(case: tuple[str, str], seed: int) -> list[float]:
    study, true = pathways(seed, *case)
    blocks = study.model().test().blocks
    found, members = blocks[blocks.qvalue <= 0.05], study.settings["predictor_groups"]
    pairs = list(zip(found.predictor_group, found.response_group, strict=True))
    # A pathway that shares genes with a planted one holds some of its effects.
    apart = [
        (pathway, module)
        for pathway, module in pairs
        if not any(module == b and {*members[a]} & {*members[pathway]} for a, b in true)
    ]
    size, n_true = max(len(pairs), 1), len(true & {*pairs})
    return [(len(pairs) - n_true) / size, len(apart) / size, n_true / 6, len(pairs)]


def planted() -> None:
    rows = []
    for noise in NOISES:
        none, *others = (
            over_seeds(_on_planted, (kind, noise), repetitions(20)).mean(axis=0) for kind in KINDS
        )
        cells = [f"{fdr:.2f} ({apart:.2f}) / {power:.2f}" for fdr, apart, power, _ in others]
        rows.append([noise, *cells, f"{none[3]:.2f}"])
    columns = ["Noise", "Diffuse", "Sparse", "Found where none is planted"]
    publish("planted blocks", pd.DataFrame(rows, columns=columns))


def _on_shuffled(case: tuple[str, str], seed: int) -> list[float]:
    (name, what), random = case, np.random.default_rng(seed)
    if what == "samples":
        tests, column = real(name).with_shuffled_samples(random).model().test(), "qvalue"
    else:
        tests = real(name).with_shuffled_members(what, random).model().test()
        column = "enrichment_qvalue"
    # The other side's groups are still real, and so is their own table.
    kept = {"response": "by_predictor_group", "predictor": "by_response_group"}.get(what)
    counts = [(getattr(tests, each)[column] <= 0.05).sum() for each in _TABLES if each != kept]
    text = " ".join(str(tests.summary()).split())
    helped = "Your predictor and response groups helped" in text or f"{what} groups helped" in text
    return [max(counts), sum(counts), helped]


def shuffles() -> None:
    rows = []
    for name in ("Arabidopsis", "kim", "flu"):
        for what in ("samples", "response", "predictor")[: 2 if name == "flu" else 3]:
            found = over_seeds(_on_shuffled, (name, what), repetitions(20)).mean(axis=0)
            rows.append([name, what, *found])
    columns = ["Study", "Shuffled", "Found in the fullest table", "In all tables", "Said to help"]
    show("Shuffles", pd.DataFrame(rows, columns=columns))


def _on_pathway(size: int, seed: int) -> list[float]:
    table = responding_pathway(seed, size).model().test().by_response_group
    is_planted, is_enriched = table.response_group == "planted", table.enrichment_qvalue <= 0.05
    return [is_planted[0], is_enriched[is_planted].sum(), is_enriched[~is_planted].sum()]


def pathway() -> None:
    rows = [[n, *over_seeds(_on_pathway, n, repetitions(20)).mean(axis=0)] for n in (3, 5, 10, 25)]
    show("One pathway", pd.DataFrame(rows, columns=["Arms", "First", "Enriched", "False ones"]))


def known() -> None:
    for name, table, left, right in (
        ("Arabidopsis", "blocks", "Carotenoid", "Non-mevalonate"),
        ("kim", "by_response_group", "Collinsella", "Arginine"),
        ("flu", "by_response_group", "69", "RIBOSOME"),
    ):
        found = getattr(
            real(name).model().test(compare=AT_69_HOURS if name == "flu" else None), table
        )
        own = found[found.iloc[:, 0].str.contains(left) & found.iloc[:, 1].str.contains(right)]
        print(f"\n{name}\n{own.T.to_string()}")


def _with_subjects_dealt(study: Study, seed: int) -> Study:
    """Each subject's samples stay together, so no gene differs between the conditions."""
    conditions = study.X.groupby("Subject").Condition.first()
    conditions[:] = np.random.default_rng(seed).permutation(conditions)
    return study._replace(X=study.X.assign(Condition=study.X.Subject.map(conditions)))


def _in_limma(study: Study) -> pd.DataFrame:
    members = pd.Series(study.settings["response_groups"], name="gene").explode()
    with tempfile.TemporaryDirectory() as folder:
        members.to_csv(Path(folder, "members.csv"), index_label="set")
        study.X.to_csv(Path(folder, "samples.csv"), index=False)
        study.Y.to_csv(Path(folder, "y.csv"), index=False)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
        return pd.read_csv(Path(folder, "q.csv"), index_col=0)


def _on_flu(_: None, seed: int) -> list[float]:
    study = real("flu") if seed < 0 else _with_subjects_dealt(real("flu"), seed)
    ours = study.model().test(compare=AT_69_HOURS).by_response_group
    qvalues = ours.set_index("response_group")[["qvalue", "enrichment_qvalue"]]
    return list((qvalues.join(_in_limma(study)) <= 0.05).sum())


def limma() -> None:
    dealt = over_seeds(_on_flu, None, repetitions(20))
    tools = ["Linked", "Enriched", "camera", "camera, estimating correlations", "fry", "fry, mixed"]
    columns = {
        "Test": tools,
        "Pathways found": [f"{each:.0f}" for each in _on_flu(None, -1)],
        "False ones, on average": [f"{each:.1f}" for each in dealt.mean(axis=0)],
        "Studies with any": [f"{each:.0%}" for each in (dealt > 0).mean(axis=0)],
    }
    publish("pathways of flu", pd.DataFrame(columns).iloc[[0, 4, 5, 1, 2, 3]])


def seeds() -> None:
    rows = []
    for name in ("kim", "flu", "hmp"):
        model = real(name).model()
        fits = [model.fit_bayes(seed=seed) for seed in range(2 if QUICK else 5)]
        lists = [set(zip(fit.by_term.term, fit.by_term.response, strict=True)) for fit in fits]
        overlaps = [len(a & b) / len(a | b) for a, b in combinations(lists, 2)]
        leads = {str(fit.summary()).split("=\n")[1].split(" is ")[0] for fit in fits}
        # Beside a reported interaction, a main effect is that at the baseline, and not the mean.
        own, opposite = model.test().table.set_index(["term", "response"]).coef, []
        for entries in (fit.entries for fit in fits):
            crossed = entries.response[entries.term.str.contains(":")]
            entries = entries[~entries.response.isin(crossed)]
            theirs = own.reindex(pd.MultiIndex.from_frame(entries[["term", "response"]]))
            opposite.append(np.mean(entries.coef.to_numpy() * theirs.to_numpy() < 0))
        sizes = f"{min(map(len, lists))} to {max(map(len, lists))}"
        rows.append([name, sizes, min(overlaps), np.mean(overlaps), max(opposite), leads])
    columns = ["Study", "Entries", "Least overlap", "Mean overlap", "Opposite sign", "Leads"]
    show("Five seeds", pd.DataFrame(rows, columns=columns))


def _on_rule(name: str | int, seed: int) -> list[float]:
    """The FDR and the power of the entries, and the power if no link had to be borne out."""
    if isinstance(name, int):
        arms = two_arms(seed, name)
        model, true = arms.model(), np.isin(np.arange(arms.Y.shape[1]), list(arms.true))[None]
    else:
        data = planted_links(name, seed)
        model, true = model_of(data), data.B.to_numpy() != 0
    links = model.fit_bayes()._fit.findings.links
    unruled = replace(links, is_borne_out=np.ones(len(links), bool))
    ours, theirs = (
        true[own.predictor, own.response]
        for own in (each.passing(0.05) for each in (links, unruled))
    )
    return [np.sum(~ours) / max(len(ours), 1), ours.sum() / true.sum(), theirs.sum() / true.sum()]


def rule() -> None:
    names: list[str | int] = [*PLANTED, *SIZES]
    rows = [[name, *over_seeds(_on_rule, name, repetitions(10)).mean(axis=0)] for name in names]
    columns = ["Problem, or samples in an arm", "FDR", "Power", "Without the rule"]
    show("The rule on inherited links", pd.DataFrame(rows, columns=columns))


def speed() -> None:
    """Run it alone, since the peak of memory is that of the process."""
    random, (n, p, q) = np.random.default_rng(0), (100, 2000, 200) if QUICK else (500, 20_000, 2000)
    X = random.normal(size=(n, p))
    Y = random.normal(size=(n, q)) + 0.4 * random.normal(size=(n, 5)) @ random.normal(size=(5, q))
    x_groups, y_groups = (
        {at: random.choice(size, random.integers(10, most), False).tolist() for at in range(number)}
        for size, number, most in ((p, p // 10, 200), (q, q // 20, 100))
    )
    for at in range(10):
        x, y = x_groups[at], y_groups[at]
        Y[:, y] += 0.05 * X[:, x] @ random.normal(size=(len(x), len(y)))
    model = gm.MultiGroupModel(
        pd.DataFrame(Y), pd.DataFrame(X), response_groups=y_groups, predictor_groups=x_groups
    )

    def seconds(call: Callable[[], object]) -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    product, tests = min(seconds(lambda: X.T @ Y) for _ in range(3)), list[gm.Tests]()
    steps = {
        "The single tests": lambda: tests.append(model.test(progress=False)),
        "With the blocks": lambda: tests[0].blocks,
        "With all three tables": lambda: tests[0].summary(),
    }
    rows, total = [], 0.0
    for name, step in steps.items():
        total += seconds(step)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        rows.append([name, total, total / product, peak])
    show("Speed", pd.DataFrame(rows, columns=["", "Seconds", "Times XᵀY", "Peak, GB"]))


PARTS = [speed, planted, shuffles, pathway, known, limma, seeds, rule]

if __name__ == "__main__":
    warnings.simplefilter("ignore", gm.GrpmultiWarning)
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()

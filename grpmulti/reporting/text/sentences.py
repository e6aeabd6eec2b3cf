"""What a fit found, in plain sentences. The summary and the page both begin with these."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from grpmulti.base.arrays import Indices
from grpmulti.base.errors import count
from grpmulti.fitted.fit import Fit
from grpmulti.fitted.posterior import PosteriorFit
from grpmulti.fitted.search import SearchFit
from grpmulti.reporting.supplement import Supplement, held_out_of
from grpmulti.reporting.tables.common_tables import terms_at
from grpmulti.reporting.tables.group_findings import links_by_block
from grpmulti.reporting.tables.loci_tables import Loci
from grpmulti.reporting.tables.posterior_tables import ranked_predictors, variance_table
from grpmulti.reporting.tables.search_tables import leading_terms
from grpmulti.reporting.text import group_wording, module_wording
from grpmulti.reporting.text.family_wording import measure_of
from grpmulti.reporting.text.lists import listed
from grpmulti.reporting.text.loci_wording import sentences_on
from grpmulti.reporting.text.term_wording import outermost, trend_of

_MOST_NAMED = 5


def _among_groups(fit: Fit, sentences: list[str]) -> list[list[str]]:
    """Paragraphs. Findings by group lead, except on a map, where the evidence is that of loci."""
    first, last = group_wording.sentences_on(fit.by_group)
    last = last if fit.by_group and fit.by_group.tables else [*_links_by_group(fit), *last]
    paragraphs = (
        [[*sentences, *last], first] if fit.predictors.places else [first, [*sentences, *last]]
    )
    return [each for each in paragraphs if each]


def of_search(fit: SearchFit, supplements: Sequence[Supplement]) -> list[list[str]]:
    return _among_groups(fit, _on_search(fit, supplements))


def _on_search(fit: SearchFit, supplements: Sequence[Supplement]) -> list[str]:
    rows, entries = fit.strongest_first, fit.entries
    if not len(rows):
        return [f"No link was found {_among(fit)}. A weak link can go unnoticed in so many tests."]
    is_fragile = np.zeros(len(rows), bool) if entries.fragile is None else entries.fragile[rows]
    sentences = ["No link was found that holds up without one or two particular samples."]
    if not is_fragile.all():
        counts = leading_terms(fit).set_index("predictor")["count"]
        sentences = _leaders(fit, counts, rows[~is_fragile])
        if is_fragile.any():
            names = terms_at(fit.predictors, entries.predictor[rows[is_fragile]])
            sentences.append(_on_fragile(counts[:_MOST_NAMED], names))
    rates = [each.error_rate for each in supplements if each.error_rate]
    rate = " ".join(rates) or "A search gives no error rate, so some of them may be false."
    return [*sentences, f"The search found {_in_all(fit)}. {rate}"]


def _on_fragile(leaders: pd.Series, fragile: pd.Index) -> str:
    counts = fragile.value_counts()
    theirs = [f"{counts[name]:,} of those of {name}" for name in leaders.index if name in counts]
    among = f", among them {listed(theirs)}" if theirs else ""
    return f"One or two samples carry {len(fragile):,} of the links{among}."


def of_posterior(
    fit: PosteriorFit, sets: pd.DataFrame, loci: Loci | None, supplements: Sequence[Supplement]
) -> list[list[str]]:
    if loci is None:
        sentences = _on_predictors(fit, sets)
    else:
        sentences = [*sentences_on(fit, loci), _on_entries(fit)]
        if len(sets) and not len(fit.entries):
            sentences[-1] = "The data do not single out one marker of any locus."
        elif len(sets):
            sentences.append("Report the loci: a link is one whose marker the data single out.")
    sentences += module_wording.sentences_on(fit)
    shares = variance_table(fit).mean()
    if shares.background > max(0.05, shares.entries):
        sentences.append(
            f"{'Much' if len(sets) else 'Most'} of the signal is spread thinly over many "
            f"predictors: together they explain {shares.background:.0%} of the variance, and "
            f"single links {shares.entries:.0%}."
        )
    rates = [each.error_rate for each in supplements if each.error_rate]
    return _among_groups(fit, [*sentences, *rates])


def _on_entries(fit: PosteriorFit) -> str:
    fdr, false = f"{100 * fit.options.fdr:g}%", np.sum(1 - fit.entries.by_term.probability)
    if not len(fit.entries):
        return f"No single link {_among(fit)} is sure enough for a false discovery rate of {fdr}."
    expected = "about one" if false >= 1 else "less than one"
    return (
        f"At a false discovery rate of {fdr}, the fit found {_in_all(fit)}. Expect "
        f"{f'about {false:,.0f}' if false >= 1.5 else expected} of them to be false."
    )


def _on_predictors(fit: PosteriorFit, sets: pd.DataFrame) -> list[str]:
    table, sentences = ranked_predictors(fit).set_index("predictor"), []
    if table.responses.any():
        sentences += _leaders(fit, table.responses[table.responses > 0], fit.strongest_first)
    sentences.append(_on_entries(fit))
    linked = sets[sets.predictors.map(len) > 1]
    if len(linked):
        example = linked.iloc[linked.predictors.map(len).argmin()]
        rest = len(example.predictors) - 2
        names = f"{example.lead} or {example.predictors[1]}" + f" or {rest:,} more" * bool(rest)
        sentences.append(
            f"In {count(len(linked), 'case')}, the data cannot tell which of several correlated "
            f"predictors acts: {example.response}{', for one,' * (len(linked) > 1)} depends on "
            f"{names}. The likeliest is counted above."
        )
    likely = table.index[(table.responses == 0) & (table.probability >= 0.9)]
    if len(likely):
        shown = [
            *likely[:_MOST_NAMED],
            *[f"{len(likely) - _MOST_NAMED:,} more"] * (len(likely) > _MOST_NAMED),
        ]
        verb = "acts" if len(likely) == 1 else "act"
        sentences.append(f"{listed(shown)} probably {verb} too, but on no one response for sure.")
    return sentences


def _leaders(fit: Fit, counts: pd.Series, rows: Indices) -> list[str]:
    """`counts` holds each term's number of responses, most first. The entries go by strength."""
    trends = [trend_of(fit, row) for row in outermost(fit, rows)[:3].tolist()]
    if trends and counts.max() == 1 and len(fit.responses.names) > 1:
        text = listed(trends) if fit.predictors.given_terms is None else "; ".join(trends)
        return [f"{'The' + text[3:] if text.startswith('the effect of') else text}."]
    return [_counted(fit, counts), *(f"In the strongest link, {trend}." for trend in trends[:1])]


def _counted(fit: Fit, counts: pd.Series) -> str:
    q, top = len(fit.responses.names), counts[:_MOST_NAMED]
    if q == 1:
        names = [*top.index, *[f"{len(counts) - len(top):,} more"] * (len(counts) > len(top))]
        return f"{fit.responses.names[0]} is linked to {listed(names)}."
    (name, size), *others = top.items()
    parts = [f"{name} is linked to {size:,} of the {q:,} responses"]
    return f"{listed([*parts, *(f'{name} to {size:,}' for name, size in others)])}."


def _among(fit: Fit) -> str:
    p = count(fit.n_terms, "predictor")
    q = count(len(fit.responses.names), "response")
    return f"between the {p} and the {q} of {count(fit.nobs, 'sample')}"


def _in_all(fit: Fit) -> str:
    entries = fit.entries.by_term
    p, q = (len(np.unique(side)) for side in (entries.predictor, entries.response))
    return (
        f"{count(len(entries), 'link')} in {count(fit.nobs, 'sample')}, between {p:,} of "
        f"{count(fit.n_terms, 'predictor')} and {q:,} of "
        f"{count(len(fit.responses.names), 'response')}"
    )


def _links_by_group(fit: Fit) -> list[str]:
    counts = links_by_block(fit, pools=True)
    sides = [
        [f"{word} {layout.group_names[group]}" for group in groups[:3].tolist()]
        for word, layout, groups in (
            ("from", fit.predictors, counts.left),
            ("to", fit.responses, counts.right),
        )
        if layout.is_grouped and len(layout.groups) > 1
    ]
    routes = zip(zip(*sides, strict=True), counts.links.tolist(), strict=False)
    parts = [f"{' '.join(route)} ({size:,} links)" for route, size in routes if size > 1]
    return [f"By group, the most links run {listed(parts)}."] if parts else []


def on_prediction(fit: Fit, supplements: Sequence[Supplement]) -> str:
    if held_out := held_out_of(supplements):
        return held_out.sentence
    known = ~np.isnan(fit.rsquared)
    if not known.any():
        return "No response varies, so there is nothing to predict."
    covariates = fit.covariate_share[known].mean()
    theirs = ""
    is_linear = fit.families.are_gaussian
    if is_linear and fit.equations.kept_covariates.any() and not np.isnan(covariates):
        theirs = f" The covariates alone explain {covariates:.0%}."
    return (
        f"In the samples that it was fitted to, the model explains "
        f"{fit.rsquared[known].mean():.0%} of a response's {measure_of(fit)} on average.{theirs} "
        "Expect less in new samples; cross-validation would measure that."
    )


def other_notes(fit: Fit) -> list[str]:
    return [note.fact for note in fit.notes if not note.is_doubt]

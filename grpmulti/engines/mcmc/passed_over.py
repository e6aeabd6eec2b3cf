"""A safety net: predictors with overwhelming evidence on their own, and yet in no finding."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats
from grpmulti.base.errors import count, examples
from grpmulti.base.notes import Note
from grpmulti.engines.mcmc.findings import PosteriorFindings
from grpmulti.engines.mcmc.record import Posterior
from grpmulti.engines.mcmc.summaries.growth import PURITY
from grpmulti.engines.mcmc.summaries.marginals import mean_effects
from grpmulti.engines.search.blocks.leads import overwhelming_shares
from grpmulti.engines.search.checks.fragility import strengths
from grpmulti.findings.records import Entries
from grpmulti.stats.problem import Problem
from grpmulti.stats.products import t_from_shares

_MOST_NAMED = 3


class _Case(NamedTuple):
    is_proxy: bool  # of a set's lead, which is the least surprising cause
    share: float  # its squared correlation with the response
    predictor: int  # among the usable ones, like the next two
    response: int
    leads: list[int]


def notes_on_passed_over(
    problem: Problem,
    findings: PosteriorFindings,
    fdr: float,
    name_of: Callable[[int], Hashable],
    y_names: list[Hashable],
) -> list[Note]:
    if problem.is_windowed or problem.is_experiment:  # it has no background to hide a link
        return []
    posterior, listed = findings.posterior, findings.links.passing(fdr)
    cases = sorted(
        _cases(problem, posterior, listed), key=lambda case: (case.is_proxy, -case.share)
    )
    if not cases:
        return []
    named, sentences = np.array([case.response for case in cases[:_MOST_NAMED]]), []
    effects = mean_effects([posterior.draws], len(posterior.x), named).toarray()
    for case, means in zip(cases, effects, strict=False):
        predictor = examples([name_of(posterior.predictors[case.predictor])])
        response = examples([y_names[posterior.responses[case.response]]])
        t = t_from_shares(np.array(case.share), problem.dimension)
        leads = examples([name_of(lead) for lead in posterior.predictors[case.leads]], 3)
        cause = _cause(problem, posterior, case, means, leads)
        sentences.append(f"The link of {predictor} to {response} (|t| = {t:.1f}) is {cause}.")
    more = len(cases) - len(sentences)
    sentences += [f"There are such predictors for {count(more, 'more response')}."] * bool(more)
    opening = "Some predictors have overwhelming evidence on their own, but are in no credible set."
    return [Note(" ".join([opening, *sentences]))]


def _cases(problem: Problem, posterior: Posterior, listed: Entries) -> Iterator[_Case]:
    """Each response's strongest, where a predictor that is no proxy goes first."""
    x, y = (side.values.astype(np.float32) for side in (problem.predictors, problem.responses))
    n = problem.n_rows
    are_wide = posterior.terms.df != 1  # such a column alone means nothing
    least, members = overwhelming_shares(problem), defaultdict(list)
    for each in posterior.sets or ():
        members[each.response].append(each.members)
    for start in range(0, len(posterior.responses), problem.most_columns):
        columns = posterior.responses[start : start + problem.most_columns]
        batch = np.square(y[columns] @ x.T) / (n * np.square(y[columns]).sum(axis=1, keepdims=True))
        for response, column in enumerate(columns.tolist(), start):
            batch[response - start, listed.predictor[listed.response == column]] = 0
            shares = batch[response - start, posterior.predictors]
            for known in (*members[response], posterior.fragile[response], are_wide):
                shares[known] = 0
            strong = np.flatnonzero(shares > least[column])
            if problem.noise.n_terms and posterior.scan is not None:
                shares[strong] = posterior.scan.shares(posterior.x[strong], response)
                strong = strong[shares[strong] > least[column]]
            if not len(strong):
                continue
            leads = [each[0] for each in members[response]]
            linked = np.abs(posterior.x[strong] @ posterior.x[leads].T) >= PURITY * n
            best = np.lexsort((-shares[strong], linked.any(axis=1)))[0]
            close = [lead for lead, flag in zip(leads, linked[best], strict=True) if flag]
            yield _Case(bool(close), shares[strong[best]], strong[best], response, close or leads)


def _cause(problem: Problem, posterior: Posterior, case: _Case, means: Floats, leads: str) -> str:
    """Whatever leaves least of the evidence, unless the sets or single samples account for it."""
    assert posterior.factors is not None and posterior.scan is not None
    predictor, response = posterior.predictors[case.predictor], posterior.responses[case.response]
    x, y = problem.predictors.values, problem.responses.values[response]
    least = overwhelming_shares(problem)[response]

    def left_by(controls: Floats) -> float:
        basis = problem.gaps.confined(controls, response).T
        rest = y - basis @ np.linalg.lstsq(basis, y, rcond=None)[0]
        return float((x[predictor] @ rest) ** 2 / (problem.n_rows * max(rest @ rest, 1e-12)))

    of_leads = posterior.terms.columns.pairs(np.array(case.leads, np.int64))[1]
    if case.is_proxy or (case.leads and left_by(x[posterior.predictors[of_leads]]) < least):
        return f"explained by its correlation with {leads}, which the sets hold"
    strength = strengths(problem, np.array([predictor]), np.array([response]))[0]
    if strength < t_from_shares(least, problem.dimension) / 2:
        return "explained by one or two samples"
    others = np.zeros(len(x))
    others[posterior.predictors], others[predictor] = means, 0
    causes = {
        "shared with other correlated predictors, too loosely for a set": left_by(
            (others @ x)[None]
        ),
        "explained by the background, such as ancestry, kinship or many tiny effects": float(
            posterior.scan.shares(posterior.x[[case.predictor]], case.response)[0]
        ),
    }
    if len(posterior.factors):
        causes["explained by the hidden factors"] = left_by(posterior.factors)
    return min(causes, key=causes.__getitem__)

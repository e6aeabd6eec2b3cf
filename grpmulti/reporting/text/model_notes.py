"""The notes of a summary that describe the model, whatever the kind of fit."""

import numpy as np

from grpmulti.base.errors import as_text, count, examples
from grpmulti.design.columns.encoding import Encoder
from grpmulti.design.samples.relations import KINSHIP
from grpmulti.fitted.fit import Fit
from grpmulti.reporting.text.distance_wording import window_note
from grpmulti.reporting.text.family_wording import family_notes
from grpmulti.reporting.text.term_wording import notes_on_terms

_LONGEST_FORMULA = 300
_MOST_DESCRIBED = 10


def data_facts(fit: Fit) -> list[tuple[str, str]]:
    return [
        ("Observations", f"{fit.nobs:,}{' (weighted)' if fit.weighted else ''}"),
        ("Responses", fit.responses.sizes_text()),
        ("Predictors", fit.predictors.sizes_text()),
        *[("Their terms", f"{fit.n_terms:,}")] * (not fit.predictors.terms.are_narrow),
        ("Covariates", f"{np.count_nonzero(fit.equations.kept_covariates):,}"),
    ]


def model_notes(fit: Fit, *own: str) -> list[str]:
    """A method's `own` notes follow the formula and the window."""
    coding = [
        *notes_on_terms(fit),
        *baselines_note(fit.equations.predictor_encoder),
        *covariates_note(fit.equations.covariate_encoder),
        *_random_note(fit),
    ]
    return [*formula_note(fit.formula), *window_note(fit), *own, *coding, *family_notes(fit)]


def formula_note(formula: str | None) -> list[str]:
    if formula is None:
        return []
    formula = " ".join(formula.split())
    cut = " ..." if len(formula) > _LONGEST_FORMULA else ""
    return [f"Formula: {formula[:_LONGEST_FORMULA]}{cut}"]


def baselines_note(encoder: Encoder) -> list[str]:
    """A baseline has no coefficient, so no table shows it."""
    own = encoder.crossing.moderators if encoder.crossing else encoder.only([])
    moderators = {factor: None for at in range(len(own.names)) for factor, _ in own.parts(at)}
    described = [
        f"{examples([factor.baseline])} for {factor.name}"
        for factor in [*encoder.factors, *moderators]
        if factor.baseline is not None
    ]
    return [f"Levels are compared with a baseline: {_some(described)}."] if described else []


def _some(described: list[str]) -> str:
    more = len(described) - _MOST_DESCRIBED
    return ", ".join(described[:_MOST_DESCRIBED]) + f" and {more:,} more" * (more > 0)


def covariates_note(encoder: Encoder) -> list[str]:
    """Their names and coding, since a batch number taken for a slope is easy to miss."""
    plain = [name for column, name in enumerate(encoder.names) if column not in encoder.recipes]
    described = [f"{name} (numeric)" for name in plain]
    for factor in encoder.factors:
        kind = "numeric" if factor.levels is None else count(len(factor.levels), "level")
        described.append(f"{factor.name} ({kind})")
    return [f"Every regression has the covariates {_some(described)}."] if described else []


def _random_note(fit: Fit) -> list[str]:
    if not fit.ratios.size:
        return []
    described = []
    for name, size, shares in zip(*fit.random_terms, fit.random_shares.T, strict=True):
        term = "the kinship" if name == KINSHIP else f"{name} ({count(int(size), 'level')})"
        spread = f", from {shares.min():.0%} to {shares.max():.0%}" * (len(shares) > 1)
        described.append(f"{np.median(shares):.0%} for {term}{spread}")
    which = "median share, over the responses," if len(fit.ratios) > 1 else "share"
    return [
        f"The fit allows for dependent samples. Each random term's {which} of the variance that "
        f"the links and covariates leave: {'; '.join(described)}."
    ]


def warnings_of(fit: Fit) -> list[str]:
    """For a summary, whose reader can act on the advice."""
    return [f"Warning: {as_text(note.message)}" for note in fit.doubts]

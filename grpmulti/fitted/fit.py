"""What every kind of fit holds. It has no training rows."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.base.errors import Option
from grpmulti.base.notes import Note, NoteKind
from grpmulti.base.options import Options
from grpmulti.design.design import FEW_TERMS, Design, Layout, is_small
from grpmulti.design.responses.transform import ResponseTransform
from grpmulti.findings.records import Findings, Links
from grpmulti.fitted.cautions import few_rows, fragile_links
from grpmulti.fitted.equations import Equations
from grpmulti.fitted.random_effects import LinkedEffects, RandomEffects, RandomTerms
from grpmulti.fitted.tested_groups import TestedGroups
from grpmulti.stats.families import BINOMIAL, Families
from grpmulti.stats.nearness import Nearness, nearness_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    options: Options
    formula: str | None
    responses: Layout
    predictors: Layout
    findings: Findings
    equations: Equations
    separate_covariates: bool  # some share a label, but not their values, with a predictor
    response_means: Floats  # (q,)
    rsquared: Floats  # (q,)
    covariate_share: Floats  # (q,): of the variance; NaN for a constant, or where not known
    nobs: int
    nobs_by_response: Indices
    response_transform: ResponseTransform | None
    fragile_samples: tuple[Hashable, ...]  # that fragile links rest on; saved only with the rows
    weighted: bool
    notes: tuple[Note, ...]
    random_terms: RandomTerms
    cis: float | None
    by_group: TestedGroups | None = None  # as reported; made when a summary or a file needs it

    @property
    def families(self) -> Families:
        return self.equations.families

    @property
    def n_terms(self) -> int:
        return int(self.predictors.terms.is_head.sum())

    @property
    def is_grouped(self) -> bool:
        return self.predictors.is_grouped or self.responses.is_grouped

    @cached_property
    def nearness(self) -> Nearness | None:
        x, y = self.predictors, self.responses
        return nearness_of(x.places, y.places, self.cis, x.terms.is_head)

    @property
    def ratios(self) -> Floats:
        """(q, random terms): each one's variance over that of the noise."""
        return self.findings.components.ratios

    @property
    def random_shares(self) -> Floats:
        return self.ratios / (1 + self.ratios.sum(axis=1, keepdims=True))

    @property
    def predictive_ratios(self) -> Floats:
        """Those in what the equations leave."""
        return self.findings.components.beyond_equations

    def random_effects(self, design: Design) -> RandomEffects:
        """`design` holds the training rows, with their random terms."""
        residuals, ratios = self.equations.residuals(design), self.predictive_ratios
        if self.families.are_gaussian:
            return RandomEffects(design, residuals, ratios)
        return LinkedEffects(design, residuals, ratios, self.families)

    def fitted(self, design: Design) -> Floats:
        """(n, q): of the training rows, with their random effects."""
        values = self.equations.predict(design.predictors.table, design.covariates.table)
        if self.random_terms.names:
            values += self.random_effects(design).of_training_rows()
        return self.families.means(values, design.exposure)

    @property
    def entries(self) -> Links:
        """The links that the fit reports."""
        return self.findings.links

    @property
    def coef(self) -> Floats:
        """The coefficient of each entry, in the user's units."""
        return self.equations.coef

    @property
    def strongest_first(self) -> Indices:
        """The first row of each term that was found, among the entries."""
        return np.flatnonzero(self.entries.df)

    def regressors(self, response: int) -> Indices:
        """The ascending columns of its entries, and of any lower terms that have none."""
        terms, own = (
            self.predictors.terms,
            self.entries.predictor[self.entries.response == response],
        )
        lower = np.setdiff1d(terms.lower.pairs(terms.head[own])[1], terms.head[own])
        return np.union1d(own, terms.columns.pairs(lower)[1])

    def standardized_rows(self, predictors: Indices) -> Floats:
        """(predictors, q): all of their coefficients, for ascending predictors."""
        return self.equations.rows_of(predictors, self.entries.std_coef)

    @property
    def training_means(self) -> dict[int, float]:
        """Of the predictors in use, as far as they are known."""
        raise NotImplementedError

    @property
    def doubts(self) -> list[Note]:
        return [note for note in self.notes if note.is_doubt] + self.cautions

    @property
    def cautions(self) -> list[Note]:
        """The doubts that follow from the findings, and so are not saved."""
        is_experiment = self.n_terms < FEW_TERMS and is_small(self.nobs, len(self.rsquared))
        if is_experiment and not self.families.binary.any():  # the variances are shared
            return []
        n_fixed = 1 + int(self.equations.kept_covariates.sum())
        return few_rows(
            self.responses.names,
            self.nobs_by_response,
            n_fixed,
            self.n_terms,
        )

    def _on_fragile(self, finding: str) -> Note:
        """With an argument that would give fewer fragile links."""
        remedy, transform, by_events = None, self.response_transform, not self.families.are_gaussian
        if any(note.kind is NoteKind.LOOKS_BINARY for note in self.notes):
            remedy = Option("family", BINOMIAL)
        elif not (by_events or (transform and transform.kind in ("rank", "log_ratio"))):
            remedy = Option("response_transform", "rank")
        return fragile_links(finding, self.fragile_samples, remedy, by_events)

    def text_sources(self) -> tuple[list[Hashable], list[Hashable]]:
        """The predictor and covariate columns that prediction needs, and that held text."""
        equations = self.equations
        predictors, covariates = equations.predictor_encoder, equations.covariate_encoder
        levelled = predictors.text_sources - set(predictors.called_sources)
        return (
            [label for label in equations.predictor_sources if label in levelled],
            [label for label in equations.covariate_sources if label in covariates.text_sources],
        )

"""Which loci act on average, and which have an effect that depends on something else."""

from typing import NamedTuple

import numpy as np

from grpmulti.base.arrays import Floats, Indices
from grpmulti.engines.mcmc.findings import Signals
from grpmulti.fitted.posterior import PosteriorFit

_ONE_LOCUS = 0.8  # a correlation with the lead; in a cross, that reaches about 10 cM


class LocusKinds(NamedTuple):
    """For each credible set."""

    locus_lead: Indices  # a marker, which the sets of a main effect and its interactions share
    main_probability: Floats
    interaction_probability: Floats


def has_marker_interactions(fit: PosteriorFit) -> bool:
    layout = fit.predictors
    return bool((layout.marker != layout.terms.head).any())


def kinds_of_loci(fit: PosteriorFit, signals: Signals) -> LocusKinds:
    """A set's locus is its own markers, and those near its lead."""
    marker, is_interaction = fit.predictors.marker, fit.predictors.terms.is_interaction
    sets, leads = signals.sets, marker[signals.locus_lead]
    regions = [
        marker[np.append(each.members, fit.findings.near(each.members[0], _ONE_LOCUS))]
        for each in sets
    ]
    kind = is_interaction[[each.members[0] for each in sets]].astype(np.int64)
    chances, by_response = np.zeros((len(sets), 2)), dict[int, list[int]]()
    for at, each in enumerate(sets):
        others = np.flatnonzero(np.isin(marker, regions[at]) & (is_interaction != kind[at]))
        chances[at, kind[at]] = each.probability
        chances[at, 1 - kind[at]] = fit.findings.any_of(each.response, others)
        by_response.setdefault(each.response, []).append(at)
    for own in by_response.values():
        for at in (at for at in own if kind[at]):
            members = marker[sets[at].members]
            for main in (main for main in own if not kind[main]):
                if (
                    np.isin(members, regions[main]).any()
                    or marker[sets[main].members[0]] in regions[at]
                ):
                    leads[at] = leads[main]
                    chances[[at, main]] = chances[main, 0], max(chances[at, 1], chances[main, 1])
                    break
    return LocusKinds(leads, chances[:, 0], chances[:, 1])

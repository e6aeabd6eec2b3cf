"""Whether what the chains found is settled, and where it is not."""

import numpy as np

from grpmulti.base.arrays import Flags
from grpmulti.engines.mcmc.record import Agreement, Draws, qvalues

_ROUGH = 0.05  # the standard error of a link's probability
_WITHIN_REACH = 0.85  # a probability at which a link is usually reported
_MOST_ROUGH = 0.18  # as a share of the probable links
# Links through factors move slowly and together, so that few chains understate their errors.
_STRICTNESS = 2.0
_ADRIFT, _FEW_ENTRIES = 0.2, 2.0  # standard deviations: as a share of the mean, and as a count


def rough_links(agreement: Agreement, direct_share: float) -> Flags:
    """Those that are reported or could be, and whose probability another run would change."""
    errors = agreement.errors * (_STRICTNESS if direct_share < 0.5 else 1)
    return (errors > _ROUGH) & (agreement.probability + 2 * errors > _WITHIN_REACH)


def is_rough(links: Flags) -> bool:
    return bool(links.sum() > _MOST_ROUGH * len(links))


def is_adrift(draws: Draws, n_chains: int) -> bool:
    """Whether the halves of the chains differ in their numbers of direct entries.

    Loci without a probable link rise and fall with that number, which forgets its start slowly.
    """
    draws, (_, k, q) = draws.by_term(), draws.loadings.shape
    by_half = (
        np.diff(draws.starts).reshape(2 * n_chains, -1, q + k)[..., :q].sum(axis=2).mean(axis=1)
    )
    return bool(by_half.std(ddof=1) > max(_FEW_ENTRIES, _ADRIFT * by_half.mean()))


def would_warn(agreement: Agreement, fdr: float) -> bool:
    order = np.argsort(-agreement.probability)
    entries = order[qvalues(agreement.probability[order]) <= fdr]
    return bool(agreement.unsettled[entries].sum() > fdr * len(entries))

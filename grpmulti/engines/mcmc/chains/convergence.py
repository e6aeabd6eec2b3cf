"""Whether what the chains found is settled, and where it is not."""

import numpy as np

from grpmulti.base.arrays import Flags
from grpmulti.engines.mcmc.record import Agreement, qvalues

_ROUGH = 0.05  # the standard error of a link's probability
_WITHIN_REACH = 0.85  # a probability at which a link is usually reported
_MOST_ROUGH = 0.18  # as a share of the probable links
# Links through factors move slowly and together, so that few chains understate their errors.
_STRICTNESS = 2.0


def rough_links(agreement: Agreement, direct_share: float) -> Flags:
    """Those that are reported or could be, and whose probability another run would change."""
    errors = agreement.errors * (_STRICTNESS if direct_share < 0.5 else 1)
    return (errors > _ROUGH) & (agreement.probability + 2 * errors > _WITHIN_REACH)


def is_rough(links: Flags) -> bool:
    return bool(links.sum() > _MOST_ROUGH * len(links))


def would_warn(agreement: Agreement, fdr: float) -> bool:
    order = np.argsort(-agreement.probability)
    entries = order[qvalues(agreement.probability[order]) <= fdr]
    return bool(agreement.unsettled[entries].sum() > fdr * len(entries))

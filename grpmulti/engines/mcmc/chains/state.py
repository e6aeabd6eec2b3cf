"""What the moves of a sweep read and change."""

from typing import NamedTuple

from grpmulti.engines.mcmc.model.data import Geometry
from grpmulti.engines.mcmc.model.inclusion_prior import Urn
from grpmulti.engines.mcmc.model.links import ChainLinks
from grpmulti.engines.mcmc.model.rng import Stream
from grpmulti.engines.mcmc.model.slab import Targets


class State(NamedTuple):
    geometry: Geometry
    targets: Targets
    links: ChainLinks
    urn: Urn
    stream: Stream

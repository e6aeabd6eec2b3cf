"""What the moves of a sweep read and change."""

from typing import NamedTuple

from grpmulti.averaging.model.data import Geometry
from grpmulti.averaging.model.inclusion_prior import Urn
from grpmulti.averaging.model.links import ChainLinks
from grpmulti.averaging.model.slab import Targets


class State(NamedTuple):
    geometry: Geometry
    targets: Targets
    links: ChainLinks
    urn: Urn

"""With GRPMULTI_SEED_SHIFT set, every chain takes another path, as it may on another processor.

The tests put this folder on PYTHONPATH, so that the processes they start are shifted alike.
"""

import os
import sys
from importlib.machinery import PathFinder

SAMPLER = "grpmulti.engines.mcmc.chains.sampler"


def shift(sampler, by):
    seeds_of = sampler.seeds_of
    sampler.seeds_of = lambda *key: seeds_of(*key, by)


class ShiftsTheSampler(PathFinder):
    """Waits for its import, since some tests check that it is not imported without need."""

    @classmethod
    def find_spec(cls, name, path=None, target=None):
        if name != SAMPLER:
            return None
        spec = super().find_spec(name, path, target)
        run = spec.loader.exec_module

        def run_and_shift(module):
            run(module)
            shift(module, int(os.environ["GRPMULTI_SEED_SHIFT"]))

        spec.loader.exec_module = run_and_shift
        return spec


if os.environ.get("GRPMULTI_SEED_SHIFT"):
    sys.meta_path.insert(0, ShiftsTheSampler)

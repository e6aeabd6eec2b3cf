"""SCCS: the sequential canonical correlation search of Luo and Chen (2020).

It follows the description in Liang and Yang's SeSS paper.
"""

from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.search.blocks.sequential import Block, search_blocks
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.record import Search
from grpmulti.stats.problem import Problem


def search(problem: Problem, ebic: Ebic, options: Options, progress: Progress) -> Search:
    """Take blocks by their canonical correlation score, and search each one whole."""
    return search_blocks(problem, ebic, options, progress, _search_all_rows)


def _search_all_rows(block: Block) -> None:
    block.add_while_ebic_falls(range(block.n_rows))

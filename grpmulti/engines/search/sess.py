"""SeSS: the sequential stepwise screening procedure of Liang and Yang."""

import numpy as np

from grpmulti.base.options import Options
from grpmulti.base.progress import Progress
from grpmulti.engines.search.blocks.sequential import Block, search_blocks
from grpmulti.engines.search.ebic import Ebic
from grpmulti.engines.search.record import Search
from grpmulti.stats.problem import Problem


def search(problem: Problem, ebic: Ebic, options: Options, progress: Progress) -> Search:
    """Step 1 of the paper: take the block with the highest canonical correlation score."""
    return search_blocks(problem, ebic, options, progress, _search_by_rows)


def _search_by_rows(block: Block) -> None:
    tried = np.zeros(block.n_rows, dtype=bool)
    for turn in range(block.n_rows):
        # Step 2: take the row that correlates best with the current residuals. A block that was
        # chosen for an overwhelming link starts with that link's row.
        row = block.best_row(tried) if turn or block.lead_row is None else block.lead_row
        tried[row] = True

        # Step 3: add the row's best entry while EBIC falls. A row with none ends the block.
        if not block.add_while_ebic_falls(range(row, row + 1)):
            return

"""Placing and joining records, against plain loops."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from grpmulti.engines.search.record import Action, Step, Steps
from grpmulti.findings.placing import Place, placed, within
from grpmulti.findings.records import Components, Effects

COLUMNS = st.lists(st.integers(0, 99), min_size=4, max_size=4, unique=True).map(np.array)
POSITION = st.integers(0, 3)


@given(st.tuples(*[COLUMNS] * 4), st.lists(st.tuples(*[POSITION] * 4, st.integers(-1, 3))))
def test_each_field_counts_among_its_own_columns(numbers, rows):
    x, x_groups, y, y_groups = place = Place(*numbers)
    steps = Steps.from_rows([Step(*row[:4], Action.SWAP, row[4], 2, 0.5, 1.5) for row in rows])
    found = placed(steps, place)
    assert list(found.rows()) == [(x[i], y[j], x_groups[k], y_groups[m]) for i, j, k, m, _ in rows]
    assert found.replaced.tolist() == [x[row[4]] if row[4] >= 0 else -1 for row in rows]
    assert found.round.tolist() == [2] * len(rows)


@given(COLUMNS)
def test_within_undoes_it(numbers):
    expected = [numbers.tolist().index(at) if at in numbers else -1 for at in range(101)]
    assert within(np.arange(101), numbers).tolist() == expected


def test_a_side_that_the_part_holds_whole_is_left_alone():
    found = placed(Effects(np.array([1]), np.array([1]), np.ones(1)), Place(np.array([5, 7])))
    assert found.pairs() == [(7, 1)]


@given(st.lists(st.lists(POSITION), min_size=1))
def test_later_parts_replace_the_rows_of_earlier_ones(parts):
    tables = [
        Components(np.array(own, int), *np.full((2, len(own), 1), at))
        for at, own in enumerate(parts)
    ]
    expected = {response: at for at, own in enumerate(parts) for response in own}
    found = Components.joined(tables).latest()
    assert list(zip(found.response, found.ratios[:, 0], strict=True)) == sorted(expected.items())

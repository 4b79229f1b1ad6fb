"""Which cells of an interaction get a column.

A term has one column for each observed combination of its factors, its cells, less those that
earlier terms already account for. An earlier term with the same numeric variables accounts for
its *margin*, the factors that it shares with this one; the intercept is a term with no variables.
A cell is left out when it differs from the reference levels only within one margin.

This gives R's treatment contrasts. Where R's own columns are redundant, as in `1 + a:b`, it leaves
out as many as make the rank full, and a row never has more than one entry in a term.
"""

from collections.abc import Collection, Sequence

from hsgp_stan.formula.design.factors import Cell


def cells_with_columns(
    cells: Sequence[Cell], reference: Cell, margins: Collection[frozenset[int]]
) -> list[bool]:
    """Says for each cell whether it needs a column. A margin is a set of positions in a cell."""
    if not margins:
        return [True] * len(cells)
    widest = max(margins, key=len)
    if all(margin <= widest for margin in margins):
        return _all_but_first_within(cells, widest)
    departures = (
        {position for position, level in enumerate(cell) if level != reference[position]}
        for cell in cells
    )
    return [not any(departure <= margin for margin in margins) for departure in departures]


def _all_but_first_within(cells: Sequence[Cell], margin: frozenset[int]) -> list[bool]:
    """Says which cells need a column when there is one margin: all but the first within it.

    This holds even when a reference cell is empty: in school/pupil, the reference pupil attends one
    school only.
    """
    first: dict[Cell, Cell] = {}
    return [
        first.setdefault(tuple(cell[position] for position in margin), cell) != cell
        for cell in cells
    ]

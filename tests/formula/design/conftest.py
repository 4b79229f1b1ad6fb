import numpy as np
import pandas as pd
import pytest

from hsgp_stan.data import open_table
from hsgp_stan.formula.design import Survey


class InBlocks:
    """A table that is read a few rows at a time, each block with its own categories."""

    frame = None

    def __init__(self, frame, block_rows):
        self.n_rows = len(frame)
        self._blocks = [
            clean(frame.iloc[start : start + block_rows])
            for start in range(0, len(frame), block_rows)
        ]

    def reduce(self, summarise, merge):
        total, *rest = (summarise(block.frame) for block in self._blocks)
        for later in rest:
            total = merge(total, later)
        return total


def clean(frame):
    return open_table(frame).select(list(frame.columns))


@pytest.fixture(scope="session")
def survey_of():
    def survey(data, block_rows=None):
        frame = pd.DataFrame(data)
        return Survey(InBlocks(frame, block_rows) if block_rows else clean(frame))

    return survey


@pytest.fixture(scope="session")
def crossed():
    """Three factors with all their combinations, two numbers and a date."""
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product([list("abc"), list("uv"), list("pqr")], names=list("ghk"))
    frame = pd.concat([cells.to_frame(index=False)] * 5, ignore_index=True)
    frame = frame.sample(frac=1, random_state=1)
    n = len(frame)
    return frame.assign(
        x=rng.uniform(1, 2, n), z=rng.normal(size=n), day=pd.date_range("1979-12-01", periods=n)
    )

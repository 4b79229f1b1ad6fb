"""The type of a file's column follows from all its cells, wherever the odd ones stand."""

import pandas as pd
import pytest

import hsgp_stan as hs


def read(cells, folder):
    pd.DataFrame({"a": cells, "b": 1}).to_csv(folder / "t.csv", index=False)
    return hs.read_table(folder / "t.csv")["a"]


@pytest.mark.parametrize("rows", [50, 20_000])
def test_one_short_number_shows_that_long_ones_are_no_identifiers(rows, tmp_path):
    cells = [str(10**16 + 1000 * at) for at in range(rows)]
    assert read(cells, tmp_path).tolist() == cells
    assert read([*cells[:7], "2.5", *cells[7:]], tmp_path).dtype.kind == "f"


@pytest.mark.parametrize("rows", [50, 20_000])
def test_a_few_dates_among_many_of_one_word_are_not_taken_for_levels(rows, tmp_path):
    cells = ["open"] * rows
    cells[11:19] = [f"{day}/03/2021" for day in range(13, 21)]
    assert read(cells, tmp_path)[11] == pd.Timestamp("2021-03-13")


@pytest.mark.parametrize("rows", [50, 20_000])
def test_a_few_numbers_among_many_of_one_word_are_read_as_numbers(rows, tmp_path):
    cells = ["low"] * rows
    cells[11:19] = [f"${at}.50" for at in range(8)]
    assert read(cells, tmp_path)[12] == 1.5

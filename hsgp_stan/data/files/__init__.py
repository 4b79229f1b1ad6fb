"""Files as people save them: bytes, then a grid of cells, then a table, then typed columns."""

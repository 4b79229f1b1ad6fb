"""A hook of MkDocs, which shows the bar of a formula in a table as GitHub does."""

import re


def on_page_content(html: str, **_: object) -> str:
    """Drops the backslash that GitHub needs before a bar in a cell, and MkDocs keeps in code."""
    return re.sub(r"<td.*?</td>", lambda cell: cell[0].replace(r"\|", "|"), html)

"""Levels that are probably one level, typed in several ways."""

import re
from collections.abc import Iterable
from unicodedata import normalize

from hsgp_stan.errors import listing

# Signs tell levels apart, as in A+ and A-, <5 and 5, or C and C#. So does the point of .5.
_MARK = r"""[\s,;:!?*_/\\'"`´‘’“”„«»()\[\]{}…。、]"""
_SURROUNDINGS = re.compile(rf"\A(?:{_MARK}|\.(?!\d))+|(?<!{_MARK})(?<!\.)(?:{_MARK}|\.)+\Z")


def lookalike_advice(name: str, levels: Iterable[str]) -> str | None:
    """Returns a warning if some levels differ only in case or in surrounding punctuation."""
    spellings: dict[str, list[str]] = {}
    for level in sorted(levels):
        # An accent can be coded in two ways, and a letter in two widths.
        plain = _SURROUNDINGS.sub("", normalize("NFKC", level)).casefold()
        spellings.setdefault(plain, []).append(level)
    alike = [" and ".join(map(repr, own[:4])) for key, own in spellings.items() if key and own[1:]]
    if not alike:
        return None
    return (
        f"{name} has levels that differ only in case or in surrounding spaces or punctuation, "
        f"and each counts as a level of its own: {listing(alike, 3)}. If they are the same, "
        "spell them alike in the data. If not, give them names that differ more."
    )

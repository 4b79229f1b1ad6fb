"""Tells a misspelling of a known name from the name of something else.

`multinomial` is close to `binomial`, and `lag` to `log`, but to suggest either would send the user
to another model. So only the slips of typing count, and the shorter a name, the fewer of them.
"""

import re
from collections.abc import Iterable

_SHORT, _LONG = 4, 8
"""A name of up to `_SHORT` letters may not have a wrong one; from `_LONG` it may have two slips."""


def meant(written: str, known: Iterable[str]) -> str | None:
    """Returns the one known name of which this is plausibly a misspelling, if there is one."""
    typed = _folded(written)
    slips = {name: count for name in known if (count := _slips(typed, _folded(name))) is not None}
    fewest = min(slips.values(), default=0)
    nearest = [name for name, count in slips.items() if count == fewest]
    return nearest[0] if len(nearest) == 1 else None


def _folded(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()) or name


def _slips(typed: str, name: str) -> int | None:
    """Returns the number of slips that make `typed` of `name`, or None if that is not plausible."""
    if typed == name:
        return 0
    shorter, longer = sorted((typed, name), key=len)
    # Other digits name another thing: matern72, x2, 2021.
    if len(longer) - len(shorter) > 2 or _digits(typed) != _digits(name):
        return None
    if any(typed == name[:at] + name[at + 1] + name[at] + name[at + 2 :] for at in _pairs(name)):
        return 1
    # Letters in front make another word: exgaussian, acos, loglog.
    if typed[:1] != name[:1]:
        return None
    count = _edits(typed, name)
    if len(name) >= _SHORT and typed.startswith(name):
        return count
    if len(shorter) > _SHORT:
        return count if count <= 1 + (len(longer) >= _LONG) else None
    # One letter more or less, and at the end only a doubled one or a plural: not sinh for sin.
    is_harmless = longer[-1] in (shorter[-1], "s")
    return 1 if count == 1 == len(longer) - len(shorter) and is_harmless else None


def _digits(name: str) -> list[str]:
    return sorted(filter(str.isdigit, name))


def _pairs(name: str) -> range:
    return range(len(name) - 1)


def _edits(first: str, second: str) -> int:
    """Counts the letters to add, drop, change or swap with a neighbour (Damerau's distance)."""
    before = last = list(range(len(second) + 1))
    for i, a in enumerate(first):
        row = [i + 1]
        for j, b in enumerate(second):
            options = [last[j + 1] + 1, row[j] + 1, last[j] + (a != b)]
            if i and j and a == second[j - 1] and b == first[i - 1]:
                options.append(before[j - 1] + 1)
            row.append(min(options))
        before, last = last, row
    return last[-1]

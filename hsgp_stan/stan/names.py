"""Users' text made safe for Stan: identifiers that never collide, and comments that stay put."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from functools import cache

from hsgp_stan.stan.fragments import TEMPLATES

_LONGEST = 60


class Names:
    """The identifiers of one program. Public names keep their spelling where Stan allows it."""

    def __init__(self, public: Iterable[str]) -> None:
        self._identifiers: dict[Hashable, str] = {}
        self._taken = set(_template_words())
        # Names that need no cleaning go first, so that `b_a.b` cannot take the place of `b_a_b`.
        for name in sorted(public, key=lambda name: _cleaned(name) != name):
            self._claim(name, name)

    def __getitem__(self, public: str) -> str:
        return self._identifiers[public]

    def scope(self, label: str) -> "Scope":
        """Returns the private identifiers of one part of the model."""
        return Scope(self, label)

    def private(self, label: str, role: str) -> str:
        """Returns the identifier `<label>_<role>`, or a numbered one if that is taken."""
        return self._claim((label, role), f"{label}_{role}")

    def _claim(self, key: Hashable, wanted: str) -> str:
        if key not in self._identifiers:
            stem = identifier = _cleaned(wanted)
            repeat = 1
            while identifier in self._taken:
                repeat += 1
                identifier = f"{stem}_{repeat}"
            self._taken.add(identifier)
            self._identifiers[key] = identifier
        return self._identifiers[key]


class Scope:
    """The private identifiers of one part of a model, as attributes such as `scope.basis`."""

    def __init__(self, names: Names, label: str) -> None:
        self._names, self._label = names, label

    def within(self, part: str) -> "Scope":
        """Returns the private identifiers of something inside this part of the model."""
        return Scope(self._names, f"{self._label}_{part}")

    def __getattr__(self, role: str) -> str:
        if role.startswith("_") or role.startswith("jinja_"):
            raise AttributeError(role)
        return self._names.private(self._label, role)


def comment(text: str, longest: int = 2 * _LONGEST) -> str:
    """Makes text safe for a `//` comment: one line of ASCII that no preprocessor acts on."""
    return re.sub(r"[^ -~]|[#\\]|\*/|/\*", "?", _without_accents(text))[:longest]


def _cleaned(name: str) -> str:
    words = re.findall(r"[A-Za-z0-9]+", _without_accents(name))
    identifier = "_".join(words)[-_LONGEST:].strip("_")
    # Stan gives these endings a meaning of their own.
    identifier = re.sub(r"_(lp|rng|lu?p[dm]f|l?c?cdf|log|jacobian)$", r"_\1_1", identifier)
    return identifier if identifier[:1].isalpha() and len(words) > 1 else _bare(name, identifier)


def _bare(name: str, identifier: str) -> str:
    # Only our own names, such as `sigma`, are single words; any other might be a keyword.
    return name if name == identifier and name.isalpha() else f"v_{identifier}".strip("_")


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("ß", "ss"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@cache
def _template_words() -> frozenset[str]:
    """Returns every compound word in the templates, which covers the names that they declare."""
    text = " ".join(path.read_text(encoding="utf-8") for path in TEMPLATES.rglob("*.*"))
    stan_types = "row_vector unit_vector cov_matrix corr_matrix positive_ordered"
    return frozenset(re.findall(r"\b[A-Za-z]\w*_\w+", f"{text} {stan_types}"))

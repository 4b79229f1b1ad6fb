"""Formula text to words, numbers, strings and symbols, and the way back for quoted ones."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hsgp_stan.errors import FormulaError
from hsgp_stan.formula.spans import Span, point_at
from hsgp_stan.formula.vocabulary import KEYWORDS

# A word takes in all that is not ASCII, since \w leaves out the vowel signs of many scripts.
# Inside quotes, the quote itself is written twice and a backslash is an ordinary character.
_TOKEN = re.compile(
    r"""
      (?P<space>  \s+ )
    | (?P<number> (?> (?: [0-9]+ \.? [0-9]* | \. [0-9]+ ) (?: [eE] [+-]? [0-9]+ )? ) (?! [\w.] ) )
    | (?P<word>   (?: [\w.] | [^\x00-\x7f\s] )+ )
    | (?P<quoted> ` (?: [^`] | `` )*+ ` )
    | (?P<string> ' (?: [^'] | '' )*+ ' | " (?: [^"] | "" )*+ " )
    | (?P<symbol> \*\* | %% | && | \|\| | [=!<>]= | [-+*/%^:<>&|!~=,()\[\]] )
    """,
    re.VERBOSE,
)
_SYNONYMS = {"**": "^", "%%": "%", "&&": "&"}

BACKTICK_ADVICE = "Put a column name with spaces or symbols between backticks: `my column`."


class Token(NamedTuple):
    """A word, number, string or symbol of a formula, with its place."""

    kind: str
    """"number", "word", "quoted", "string", "end", or the symbol itself."""
    text: str
    span: Span


def tokenize(source: str) -> Iterator[Token]:
    """Splits a formula into tokens, closed by one of kind "end"."""
    position = 0
    while position < len(source):
        match = _TOKEN.match(source, position)
        if match is None:
            raise FormulaError(point_at(_stray(source[position]), source, (position, position + 1)))
        kind, text, position = str(match.lastgroup), match.group(), match.end()
        if kind == "symbol" or text == ".":
            kind = _SYNONYMS.get(text, text)
        elif kind in ("quoted", "string"):
            text = text[1:-1].replace(text[0] * 2, text[0])
        elif kind == "word" and not _is_word(text):
            message = f"{text!r} is neither a number nor a plain name. {BACKTICK_ADVICE}"
            raise FormulaError(point_at(message, source, match.span()))
        if kind != "space":
            yield Token(kind, text, match.span())
    yield Token("end", "", (position, position))


def quote_name(name: str) -> str:
    """Returns a column name as a formula must spell it."""
    return name if _is_word(name) and name not in KEYWORDS else _quote(name, "`")


def quote_string(text: str) -> str:
    """Returns a string as a formula must spell it."""
    return _quote(text, '"' if "'" in text else "'")


def _quote(text: str, mark: str) -> str:
    return mark + text.replace(mark, mark * 2) + mark


def _is_word(text: str) -> bool:
    return text.removeprefix(".").replace(".", "_").isidentifier()


def _stray(char: str) -> str:
    if char in "`'\"":
        return f"This quote is never closed. Add the closing {char}."
    return f"{char!r} has no meaning in a formula. {BACKTICK_ADVICE}"

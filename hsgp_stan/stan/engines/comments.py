"""A program without its comments, which is what CmdStan compiles."""

import re

_STRING_OR_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_LINE_NUMBER = re.compile(r"(?<=\bline )\d+(?=, column)")


def without_comments(code: str) -> str:
    """Returns the program without comments and blank lines."""
    return "".join(f"{line}\n" for line in _lines_of_code(code).values())


def with_written_lines(message: str, code: str) -> str:
    """Renumbers the lines that Stan cites in `without_comments(code)` to those of `code`."""
    written = {str(bare): str(own) for bare, own in enumerate(_lines_of_code(code), 1)}
    return _LINE_NUMBER.sub(lambda cited: written.get(cited[0], cited[0]), message)


def _lines_of_code(code: str) -> dict[int, str]:
    """Returns the lines that hold more than comments, by their numbers."""
    bare = _STRING_OR_COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), code)
    return {place: line.rstrip() for place, line in enumerate(bare.split("\n"), 1) if line.strip()}

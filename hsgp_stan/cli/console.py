"""What the command says on standard error."""

import re
import sys

_SETTING = re.compile(r"\b(family|link|method|strategy|engine|kind)='(\w+)'")
_SWITCH = re.compile(r"\b(?:(prior_only|new_levels)=True|(target_accept|max_treedepth)\b)")


def tell(message: str) -> None:
    print(_with_flags(message), file=sys.stderr)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Stands in for `warnings.showwarning`: one line, without a place in the source."""
    tell("warning: " + " ".join(str(message).split()))


def _with_flags(message: str) -> str:
    """The library's advice names Python's arguments, and here they are flags."""
    if "\n" in message:  # It quotes a formula, with a marker that must keep its place.
        return message
    message = _SETTING.sub(r"--\1 \2", message)
    return _SWITCH.sub(lambda found: "--" + (found[1] or found[2]).replace("_", "-"), message)

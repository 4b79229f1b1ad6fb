"""What the command says on standard error."""

import re
import sys

_SETTING = re.compile(r"\b(family|link|method|strategy|engine|kind)='(\w+)'")
_SWITCH = re.compile(
    r"\b(?:(prior_only|new_levels)=True|(target_accept|max_treedepth|draws(?==))\b)"
)
_FIXED = re.compile(r"priors=\{'(\w+)': ([\d.e+-]+)\}")


def tell(message: str) -> None:
    """Prints a message on standard error, with Python's arguments spelt as flags."""
    print(_with_flags(message), file=sys.stderr)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Prints a warning on one line, without a place in the source, for `warnings.showwarning`."""
    tell("warning: " + " ".join(str(message).split()))


def _with_flags(message: str) -> str:
    """Rewrites the Python arguments that the library's advice names as flags."""
    if "\n" in message:  # It quotes a formula, with a marker that must keep its place.
        return message
    message = _FIXED.sub(r"--prior \1=\2", _SETTING.sub(r"--\1 \2", message))
    return _SWITCH.sub(lambda found: "--" + (found[1] or found[2]).replace("_", "-"), message)

"""Runs a command, and turns however it ends into a message and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from hsgp_stan.cli.console import show_warning, tell
from hsgp_stan.cli.parser import build_parser
from hsgp_stan.errors import AdequacyWarning, DataWarning, HsgpError, SamplingWarning

_FAILURE, _MISTAKE = 1, 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141
"""What a shell reports for SIGINT and SIGPIPE."""


def main(argv: Sequence[str] | None = None) -> int:
    """Runs `hsgp-stan` and returns its exit status. By default `argv` is that of the process."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        status = _run(argv)
        sys.stdout.flush()
    except HsgpError as error:
        tell(f"error: {error}")
        return _MISTAKE
    except MemoryError:
        tell("error: Memory ran out. Use fewer rows, draws or basis functions.")
        return _FAILURE
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except OSError as error:
        _discard_output()
        tell(f"error: {error}")
        return _FAILURE
    return status


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as answered:  # --help and --version
        return int(answered.code or 0)
    with warnings.catch_warnings():
        for category in (DataWarning, SamplingWarning, AdequacyWarning):
            warnings.simplefilter("default", category)
        warnings.showwarning = show_warning
        return arguments.command(arguments) or 0


def _discard_output() -> None:
    """Drops output that cannot be written, or Python would report the fault again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

"""Where results go. Each place is checked before the work that fills it."""

import os
from pathlib import Path

from hsgp_stan.cli.console import tell
from hsgp_stan.cli.formats import csv_text
from hsgp_stan.errors import StorageError
from hsgp_stan.fitted import Fit
from hsgp_stan.model import Model
from hsgp_stan.output.storage import as_path, require_writable, write_atomically

FIT, SUMMARY, PROGRAM, REPORT = FILES = ("fit.nc", "summary.csv", "model.stan", "report.html")


def claim_file(path: str | Path, *inputs: str) -> None:
    """Raises an error if the file cannot be written, or would overwrite one of `inputs`."""
    require_writable(path)
    if any(_is_same_file(path, source) for source in inputs):
        raise StorageError(f"Writing {path} would overwrite an input. Choose another name.")


def claim_folder(name: str, data: str) -> Path:
    """Makes the output folder, checks that each of its files can be written, and returns it."""
    folder = as_path(name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(
            f"Cannot make the folder {folder}. {error.strerror}. Choose another --out."
        ) from None
    for file in FILES:
        claim_file(folder / file, data)
    return folder


def fill_folder(folder: Path, fit: Fit, model: Model) -> bool:
    """Writes the fit, summary, program and report, and says whether all were written.

    The fit comes first, since the rest can be made from it.
    """
    fit.save(folder / FIT)
    for stale in (SUMMARY, PROGRAM, REPORT):
        (folder / stale).unlink(missing_ok=True)
    extras = {
        SUMMARY: lambda path: write_atomically(path, csv_text(fit.summary().reset_index())),
        PROGRAM: lambda path: write_atomically(
            path, fit.stan_code or _unused_program(model, fit.plan.method)
        ),
        REPORT: fit.report,
    }
    is_complete = True
    for name, write in extras.items():
        try:
            write(folder / name)
        except Exception as error:  # Whatever it was, the user must hear that the fit is safe.
            tell(f"error: The fit is saved in {folder / FIT}, but {name} is missing. {error}")
            is_complete = False
    return is_complete


def _unused_program(model: Model, method: str) -> str:
    return (
        f"// --method {method} runs no Stan program. NUTS would run this one.\n{model.stan_code()}"
    )


def _is_same_file(path: str | Path, source: str) -> bool:
    both = as_path(path), as_path(source)
    return all(map(os.path.isfile, both)) and os.path.samefile(*both)

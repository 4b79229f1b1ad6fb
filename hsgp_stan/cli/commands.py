"""The commands. Each docstring is its line in the help, and a result is an exit status."""

from argparse import Namespace
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.cli import flags, outputs
from hsgp_stan.cli.console import show_warning, tell
from hsgp_stan.cli.formats import csv_text, stan_json
from hsgp_stan.cli.inputs import build_model, read_data
from hsgp_stan.errors import HsgpError
from hsgp_stan.fitted import Fit, load
from hsgp_stan.output.storage import installed_versions, write_atomically
from hsgp_stan.stan.engines import describe_engines


def fit(arguments: Namespace) -> int:
    """Fit a model, and print its summary and the check of its bases."""
    options = flags.SAMPLING.given(arguments)
    model = build_model(arguments, progress := options.get("progress", True))
    folder = None if arguments.out is None else outputs.claim_folder(arguments.out, arguments.data)
    fitted = model.fit(**options)
    try:
        # Files first, so that a closed pipe costs no fit; and a full disk costs no summary.
        is_complete = folder is None or outputs.fill_folder(folder, fitted, model)
    finally:
        _print_fit(fitted)
    if is_complete and progress:
        saved = f"Wrote {', '.join(outputs.FILES)} to {folder}."
        tell(saved if folder else "Nothing was saved. --out DIR keeps the fit and its report.")
    return 0 if is_complete else 1


def code(arguments: Namespace) -> None:
    """Print a model's Stan program."""
    model = build_model(arguments)
    if arguments.data_out is not None:
        outputs.claim_file(arguments.data_out, arguments.data)
        write_atomically(arguments.data_out, stan_json(model.stan_data(arguments.strategy)))
    print(model.stan_code(arguments.strategy), end="")


def predict(arguments: Namespace) -> None:
    """Predict new rows from a saved fit, as CSV."""
    fitted, table = _saved_fit(arguments), read_data(arguments)
    options = flags.PREDICTION.given(arguments) | flags.DRAWING.given(arguments)
    _write_beside(table, fitted.predict(table, **options), arguments.out)


def quantiles(arguments: Namespace) -> None:
    """Give quantiles of the response of new rows, as CSV."""
    fitted, table = _saved_fit(arguments), read_data(arguments)
    found = fitted.quantiles(table, arguments.probs, **flags.DRAWING.given(arguments))
    _write_beside(table, found.rename(columns="q{:g}".format), arguments.out)


def average(arguments: Namespace) -> None:
    """Average or sum a saved fit's prediction over rows, as CSV."""
    fitted = _saved_fit(arguments)
    _write_table(fitted.average(total=arguments.total, **_averaging(arguments)), arguments.out)


def contrast(arguments: Namespace) -> None:
    """Compare the average prediction at two values of a column, as CSV."""
    fitted, values = _saved_fit(arguments), (arguments.baseline, arguments.value)
    options = _averaging(arguments) | {"ratio": arguments.ratio}
    _write_table(fitted.contrast(arguments.column, values, **options), arguments.out)


def report(arguments: Namespace) -> None:
    """Write the HTML report of a saved fit, and print its path."""
    fitted = load(arguments.fit)
    path = arguments.out or Path(arguments.fit).with_name(outputs.REPORT)
    outputs.claim_file(path, arguments.fit)
    print(fitted.report(path))


def doctor(arguments: Namespace) -> None:
    """Show the versions, the engines found, and how to get CmdStan."""
    engines = describe_engines()
    for name, version in installed_versions().items():
        if not any(line.startswith(f"{name}:") for line in engines):
            print(f"{name}: {version}")
    print(*engines, sep="\n")


def _saved_fit(arguments: Namespace) -> Fit:
    """Loads the fit, once it is clear that the result can be written."""
    if arguments.out is not None:
        outputs.claim_file(arguments.out, *filter(None, [arguments.fit, arguments.data]))
    return load(arguments.fit)


def _averaging(arguments: Namespace) -> dict[str, Any]:
    """Returns the keyword arguments that `average` and `contrast` share."""
    options = flags.AVERAGING.given(arguments) | flags.PREDICTION.given(arguments)
    options |= flags.DRAWING.given(arguments)
    table = None if arguments.data is None else read_data(arguments)
    if "weights" in options and options["weights"] not in (table.columns if table else ()):
        with suppress(ValueError):  # It is then a column's name after all.
            options["weights"] = float(options["weights"])
    return options | {"newdata": table}


def _write_beside(table: Any, predicted: pd.DataFrame, path: str | None) -> None:
    """Writes the columns of the new rows, and then their predictions."""
    rows = table.frame.rename(
        columns={name: _input_name(name, table.columns) for name in predicted}
    )
    # An ordinal response has several predictions for each row.
    rows = rows.take(np.repeat(np.arange(len(rows)), len(predicted) // len(rows)))
    both = pd.concat([part.reset_index(drop=True) for part in (rows, predicted)], axis=1)
    _write_table(both, path)


def _write_table(table: Any, path: str | None) -> None:
    if path is None:
        print(csv_text(table), end="")
    else:
        write_atomically(path, csv_text(table))


def _input_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_input"
    return name


def _print_fit(fitted: Fit) -> None:
    print(fitted, f"Seed: {fitted.seed}", "", sep="\n")
    try:
        print(fitted.adequacy())
    except HsgpError as error:
        show_warning(str(error))

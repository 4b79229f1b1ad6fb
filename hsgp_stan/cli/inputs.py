"""From arguments to data and a model."""

from argparse import Namespace
from collections.abc import Sequence

from hsgp_stan import datasets
from hsgp_stan.cli import flags
from hsgp_stan.data import PandasTable, open_file
from hsgp_stan.errors import DataError, PriorError, look_up
from hsgp_stan.model import Model
from hsgp_stan.support.progress import stage

_EXAMPLES = {"example:births": datasets.births}


def read_data(arguments: Namespace) -> PandasTable:
    """Opens the file or the example data that the arguments name."""
    if arguments.data.startswith("example:"):
        return PandasTable(look_up("example", arguments.data, _EXAMPLES, DataError)())
    return open_file(arguments.data, **flags.READING.given(arguments))


def build_model(arguments: Namespace, progress: bool = True) -> Model:
    """Builds the model that the formulas, data and flags describe."""
    options = flags.MODEL.given(arguments)
    formulas = [*arguments.formulas, *options.pop("further", ())]
    priors = _priors(options.pop("priors", ()))
    data2 = dict(map(_named_file, options.pop("data2", ())))
    with stage("Reading the data", progress):
        table = read_data(arguments)
        return Model(formulas, table, priors=priors, data2=data2, progress=progress, **options)


def _named_file(text: str) -> tuple[str, str]:
    name, _, path = (part.strip() for part in text.partition("="))
    if not (name and path):
        raise DataError(f"Cannot read --data2 {text!r}. Write it as W=borders.csv.")
    return name, path


def _priors(texts: Sequence[str]) -> dict[str, str]:
    priors = {}
    for text in texts:
        # A name such as b_I(x == 1) can hold the sign, and a distribution cannot.
        name, _, prior = (part.strip() for part in text.rpartition("="))
        if not name:
            raise PriorError(f'Cannot read --prior {text!r}. Write it as "sigma=normal(0, 1)".')
        if name in priors:
            raise PriorError(f"There are two priors for {name!r}. Give one.")
        priors[name] = prior
    return priors

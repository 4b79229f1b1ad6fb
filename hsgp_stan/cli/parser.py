"""The commands, their arguments and their help."""

import argparse
from collections.abc import Callable
from typing import NoReturn

from hsgp_stan import __version__
from hsgp_stan.cli import commands, flags
from hsgp_stan.errors import HsgpError

_FIT = """\
  hsgp-stan fit "births ~ gp(date) + periodic(date, period=7)" example:births --out results
  hsgp-stan fit "accel ~ gp(times)" mcycle.csv --formula "sigma ~ gp(times)" --seed 1
  hsgp-stan fit "time | cens(died == 0) ~ gp(age) + sex" trial.xlsx --family lognormal \\
      --prior "sigma=normal(0, 2)" --out results"""
_CODE = """\
  hsgp-stan code "births ~ gp(date)" example:births
  hsgp-stan code "y ~ gp(x)" data.csv --strategy direct --data-out data.json > model.stan"""
_PREDICT = """\
  hsgp-stan predict results/fit.nc new.csv --out predictions.csv
  hsgp-stan predict results/fit.nc new.csv --kind response --prob 0.9
  hsgp-stan predict results/fit.nc example:births --term gp_date"""
_QUANTILES = "  hsgp-stan quantiles results/fit.nc ages.csv 0.02 0.5 0.98"
_AVERAGE = """\
  hsgp-stan average results/fit.nc grid.csv --by year --weights area --total
  hsgp-stan average results/fit.nc census.csv --by state --weights people --new-levels"""
_CONTRAST = """\
  hsgp-stan contrast results/fit.nc arm placebo drug
  hsgp-stan contrast results/fit.nc age 40 60 patients.csv --by sex --ratio"""
_REPORT = "  hsgp-stan report results/fit.nc --out report.html"
_DOCTOR = "  hsgp-stan doctor"
_DATA = "a CSV, Excel or Parquet file, or example:births"
_SAVED = "a fit.nc from hsgp-stan fit, or a file from fit.save"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise HsgpError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")


def build_parser() -> argparse.ArgumentParser:
    """Builds the parser of `hsgp-stan` and all its commands."""
    every = (_FIT, _CODE, _PREDICT, _QUANTILES, _AVERAGE, _CONTRAST, _REPORT, _DOCTOR)
    examples = (text.splitlines()[0] for text in every)
    parser = _Parser(
        prog="hsgp-stan",
        description="Gaussian processes in Bayesian models, from a formula to a fast Stan program.",
        epilog="\n".join(["examples:", *examples]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        run: Callable[..., int | None], operands: str, examples: str
    ) -> argparse.ArgumentParser:
        subparser = subparsers.add_parser(
            run.__name__,
            help=run.__doc__,
            description=run.__doc__,
            usage=f"%(prog)s {operands} [options]" if operands else None,
            prog=f"{parser.prog} {run.__name__}",
            epilog=f"examples:\n{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        subparser.set_defaults(command=run)
        return subparser

    _fit(command(commands.fit, "FORMULA DATA", _FIT))
    _code(command(commands.code, "FORMULA DATA", _CODE))
    _predict(command(commands.predict, "FIT NEWDATA", _PREDICT))
    _quantiles(command(commands.quantiles, "FIT NEWDATA P [P ...]", _QUANTILES))
    _average(command(commands.average, "FIT [NEWDATA]", _AVERAGE))
    _contrast(command(commands.contrast, "FIT COLUMN BASELINE VALUE [NEWDATA]", _CONTRAST))
    _report(command(commands.report, "FIT", _REPORT))
    command(commands.doctor, "", _DOCTOR)
    return parser


def _fit(parser: argparse.ArgumentParser) -> None:
    _model(parser)
    parser.add_argument(
        "--out", metavar="DIR", help="write fit.nc, summary.csv, model.stan and report.html here"
    )
    flags.add(parser, flags.SAMPLING, flags.READING)


def _code(parser: argparse.ArgumentParser) -> None:
    _model(parser)
    parser.add_argument("--strategy", default="auto", help=flags.STRATEGY_HELP)
    parser.add_argument("--data-out", metavar="FILE", help="write the data as JSON for CmdStan")
    flags.add(parser, flags.READING)


def _predict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help=_SAVED)
    parser.add_argument("data", metavar="NEWDATA", help=_DATA)
    parser.add_argument("--out", metavar="FILE", help="write here, not to standard output")
    flags.add(parser, flags.PREDICTION, flags.DRAWING, flags.READING)


def _quantiles(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help=_SAVED)
    parser.add_argument("data", metavar="NEWDATA", help=_DATA)
    parser.add_argument("probs", metavar="P", type=float, nargs="+", help="a probability")
    parser.add_argument("--out", metavar="FILE", help="write here, not to standard output")
    flags.add(parser, flags.DRAWING, flags.READING)


def _average(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help=_SAVED)
    parser.add_argument("--total", action="store_true", help="give the weighted sum")
    _rows_to_average(parser)


def _contrast(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help=_SAVED)
    parser.add_argument("column", metavar="COLUMN", help="the column to set in every row")
    parser.add_argument("baseline", metavar="BASELINE", help="the value to compare with")
    parser.add_argument("value", metavar="VALUE", help="the value whose effect is wanted")
    parser.add_argument("--ratio", action="store_true", help="divide, and do not subtract")
    _rows_to_average(parser)


def _rows_to_average(parser: argparse.ArgumentParser) -> None:
    rows = f"{_DATA} (default: the training rows)"
    parser.add_argument("data", metavar="NEWDATA", nargs="?", help=rows)
    parser.add_argument("--out", metavar="FILE", help="write here, not to standard output")
    flags.add(parser, flags.AVERAGING, flags.PREDICTION, flags.DRAWING, flags.READING)


def _report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help=_SAVED)
    parser.add_argument("--out", metavar="FILE", help="default: report.html beside FIT")


def _model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formulas", metavar="FORMULA", nargs="+", help='in quotes: "y ~ gp(x)"')
    parser.add_argument("data", metavar="DATA", help=_DATA)
    flags.add(parser, flags.MODEL)

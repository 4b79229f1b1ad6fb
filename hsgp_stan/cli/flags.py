"""Flags that stand for the library's keyword arguments.

A flag that is left out is not passed on, so the defaults are the library's own.
"""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hsgp_stan.families import FAMILIES
from hsgp_stan.inference.methods import METHODS
from hsgp_stan.inference.strategies import STRATEGIES

STRATEGY_HELP = f"{', '.join(STRATEGIES)} or auto (default)"


_METHODS = "; ".join(f"{name}: {method.description}" for name, method in METHODS.items())


@dataclass(frozen=True)
class FlagGroup:
    """A titled group of flags, with the settings of `add_argument` for each."""

    title: str
    flags: Mapping[str, Mapping[str, Any]]

    def given(self, arguments: argparse.Namespace) -> dict[str, Any]:
        """Returns the keyword arguments that the user's flags stand for."""
        names = (s.get("dest", flag[2:].replace("-", "_")) for flag, s in self.flags.items())
        return {name: getattr(arguments, name) for name in names if name in arguments}


def add(parser: argparse.ArgumentParser, *groups: FlagGroup) -> None:
    """Adds these groups of flags to a parser."""
    for group in groups:
        section = parser.add_argument_group(group.title)
        for flag, settings in group.flags.items():
            section.add_argument(flag, default=argparse.SUPPRESS, **settings)


def _value(metavar: str, text: str, convert: type = str) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, "type": convert}


def _repeated(metavar: str, text: str, dest: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": f"{text}; repeatable", "action": "append", "dest": dest}


def _switch(text: str, dest: str, value: bool = True) -> dict[str, Any]:
    return {"help": text, "action": "store_const", "dest": dest, "const": value}


MODEL = FlagGroup(
    "model",
    {
        "--formula": _repeated("FORMULA", 'a further formula: "sigma ~ gp(x)"', "further"),
        "--family": _value("NAME", f"{', '.join(FAMILIES)} (default: gaussian)"),
        "--link": _value("NAME", "the link of the mean, if not the family's own"),
        "--prior": _repeated("NAME=SPEC", '"sigma=normal(0, 1)", or sigma=0.5 to fix it', "priors"),
        "--data2": _repeated("NAME=FILE", "the neighbours of car(): W=borders.csv", "data2"),
        "--tolerance": _value(
            "SDS", "how far a basis may move a fitted mean, in posterior sds (default: 0.1)", float
        ),
    },
)
SAMPLING = FlagGroup(
    "sampling",
    {
        "--seed": _value("N", "the same seed gives the same draws", int),
        "--draws": _value("N", "draws to keep from each chain (default: 1000)", int),
        "--warmup": _value("N", "draws to discard before them (default: automatic)", int),
        "--chains": _value("N", "the number of chains (default: 4)", int),
        "--cores": _value("N", "chains to run at once (default: one for each core)", int),
        "--method": _value("NAME", f"{_METHODS} (default: nuts)"),
        "--strategy": _value("NAME", STRATEGY_HELP),
        "--engine": _value("NAME", "cmdstan, stanli or auto (default)"),
        "--target-accept": _value("P", "the sampler's acceptance target", float),
        "--max-treedepth": _value("N", "at most 2^N steps for a draw (default: 10)", int),
        "--prior-only": _switch("ignore the response and sample the prior", "prior_only"),
        "--quiet": _switch("show no progress; warnings still appear", "progress", False),
    },
)
PREDICTION = FlagGroup(
    "prediction",
    {
        "--kind": _value("NAME", "mean (default), link, or response for a new observation"),
        "--term": _repeated("LABEL", "predict this term alone, on the link scale", "terms"),
        "--dpar": _value("NAME", "predict another parameter of the family, such as sigma"),
        "--prob": _value("P", "the probability of the interval (default: 0.95)", float),
    },
)
DRAWING = FlagGroup(
    "draws and groups",
    {
        "--seed": _value("N", "for whatever has to be drawn (default: from the fit's)", int),
        "--new-levels": _switch("draw effects for groups that the fit has not seen", "new_levels"),
        "--no-groups": _switch("set all group effects to zero", "groups", False),
    },
)
AVERAGING = FlagGroup(
    "averaging",
    {
        "--by": _repeated("COLUMN", "give a result for each value of this column", "by"),
        "--weights": _value("COLUMN", "the column of the rows' weights, or one number"),
        "--quiet": _switch("show no progress; warnings still appear", "progress", False),
    },
)
READING = FlagGroup(
    "reading the data (found from the file unless given)",
    {
        "--encoding": _value("NAME", "such as utf-8 or cp1252"),
        "--delimiter": _value("CHAR", "one character, tab or space"),
        "--decimal": _value("CHAR", "the decimal mark: . or ,"),
        "--dayfirst": _switch("03/04/2020 is in April", "dayfirst"),
        "--monthfirst": _switch("03/04/2020 is in March", "dayfirst", False),
        "--sheet": _value("NAME", "a sheet's name, or its number from 1"),
        "--header": _value("LINE", "the line of the column names, from 1; 0 if none", int),
        "--missing": _repeated("TEXT", "a cell that means missing, in place of NA", "missing"),
    },
)

"""Every word and operator that a formula may use."""

import math

import numpy as np

from hsgp_stan.errors import unknown

KEYWORDS: dict[str, float | bool | None] = {
    "True": True,
    "TRUE": True,
    "False": False,
    "FALSE": False,
    "None": None,
    "NULL": None,
    "pi": math.pi,
    "Inf": math.inf,
}

# As in R. A higher number binds more tightly.
PRECEDENCE = {
    **dict.fromkeys(["|", "||"], 1),
    "&": 2,
    **dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], 4),
    **dict.fromkeys(["+", "-"], 5),
    **dict.fromkeys(["*", "/", "%"], 6),
    ":": 7,
    "^": 9,
}
PREFIX_PRECEDENCE = {"!": 3, "+": 8, "-": 8}

ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "^": np.power,
}
COMPARISONS: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
LOGIC: dict[str, np.ufunc] = {"&": np.logical_and, "|": np.logical_or, "||": np.logical_or}
OPERATORS = ARITHMETIC | COMPARISONS | LOGIC
PREFIXES: dict[str, np.ufunc] = {"+": np.positive, "-": np.negative, "!": np.logical_not}

ELEMENTWISE: dict[str, np.ufunc] = {
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.absolute,
    "sin": np.sin,
    "cos": np.cos,
    "asinh": np.arcsinh,
}
TRANSFORMS = (*ELEMENTWISE, "scale", "center", "clock", "I")
PROCESSES = ("gp", "hsgp", "periodic")
SPECIALS = (*PROCESSES, "ti", "horseshoe", "deep", "ar", "car")
FUNCTIONS = (*SPECIALS, "offset", "C", *TRANSFORMS)
ADDITIONS = ("cens", "trials", "weights", "trunc", "se")

# What people type out of habit from other packages, where the nearest spelling would mislead.
_ADVICE = {
    **dict.fromkeys(
        ["s", "te", "t2", "poly", "bs", "ns", "cr"],
        "For a smooth function of one or more columns, write gp(x) or gp(x, z).",
    ),
    **dict.fromkeys(["factor", "as.factor"], "To take a column as a factor, write C(g)."),
    **{name: f"It belongs with the response: y | {name}(...) ~ x." for name in ADDITIONS},
}


def unknown_function(name: str) -> str:
    """Returns the message for a call of something that is not in the vocabulary."""
    if name in _ADVICE:
        return f"{name}() is not available here. {_ADVICE[name]}"
    return unknown("function", name, FUNCTIONS)

"""The arguments of a call in a formula, read with errors that point at the one at fault."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hsgp_stan.errors import unknown
from hsgp_stan.formula import Call, Node, constant
from hsgp_stan.support.arrays import Array


class Arguments:
    """The keyword arguments of one call."""

    def __init__(
        self, call: Call, accepted: Collection[str], aliases: Mapping[str, str] | None = None
    ) -> None:
        self.call = call
        self.nodes: dict[str, Node] = {}
        for written, node in call.kwargs.items():
            name = (aliases or {}).get(written, written)
            if name not in accepted:
                raise node.error(unknown(f"argument of {call.function}()", written, accepted))
            if name in self.nodes:
                raise node.error(f"{written} is another name for {name}. Give only one of them.")
            self.nodes[name] = node

    def value(self, name: str, default: Any = None) -> Any:
        """Returns the constant that an argument gives, or `default` if it is left out."""
        return constant(self.nodes[name]) if name in self.nodes else default

    def error(self, name: str, message: str) -> Exception:
        """Returns an error that points at this argument, or at the call if it is left out."""
        return self.nodes.get(name, self.call).error(message)

    def flag(self, name: str) -> bool:
        """Reads an argument that is True or False."""
        value = self.value(name, False)
        if not isinstance(value, bool):
            raise self.error(name, f"{name} must be True or False.")
        return value

    def text(self, name: str, default: str | None = None) -> Any:
        """Reads an argument that is a string."""
        value = self.value(name)
        if value is not None and not (isinstance(value, str) and value.strip()):
            raise self.error(name, f"{name} must be text in quotes, as in {name}='abc'.")
        return default if value is None else value

    def positive(self, name: str, default: float | None = None) -> Any:
        """Reads an argument that is a positive number, or None."""
        value = self.value(name, default)
        if value is not None and not (is_number(value) and 1e-100 < value < 1e100):
            raise self.error(name, f"{name} must be a positive number.")
        return None if value is None else float(value)

    def count(self, name: str, most: int = 10**9) -> int | None:
        """Reads an argument that is a whole number from 1 up, or None."""
        value = self.value(name)
        if value is not None and not (is_number(value) and 1 <= value <= most and value % 1 == 0):
            raise self.error(name, f"{name} must be one whole number from 1 to {most:,}.")
        return None if value is None else int(value)

    def interval(self, name: str) -> tuple[float, float] | None:
        """Reads an argument that is two positive numbers in order, or None."""
        value = self.value(name)
        if value is None:
            return None
        is_pair = isinstance(value, tuple) and len(value) == 2 and all(map(is_number, value))
        if not (is_pair and 0 < value[0] < value[1]):
            raise self.error(name, f"{name} takes a range (low, high), with 0 < low < high.")
        return float(value[0]), float(value[1])

    def per_input(self, name: str, inputs: int, least: float, whole: bool = False) -> Array | None:
        """Reads one number for each input, given as one for all or as a list."""
        value = self.value(name)
        if value is None:
            return None
        entries = value if isinstance(value, tuple) else (value,) * inputs
        if len(entries) != inputs:
            raise self.error(name, f"{name} takes one number, or one for each of {inputs} inputs.")
        for entry in entries:
            if not (is_number(entry) and least <= entry < 1e15) or (whole and entry % 1):
                kind = "a whole number" if whole else "a number"
                bound = f"of at least {least:g}" if least % 1 == 0 else f"above {least:.0f}"
                raise self.error(name, f"{name} must be {kind} {bound}.")
        return np.array(entries, dtype=np.int64 if whole else float)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300

"""Fragments laid out as one Stan program."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hsgp_stan.stan.fragments import SLOTS, Fragment, environment, function_source


@dataclass(frozen=True)
class Program:
    """A self-contained Stan program and its data."""

    code: str
    data: dict[str, Any]


def lay_out(heading: Sequence[str], fragments: Sequence[Fragment]) -> Program:
    """Builds a program by gathering each slot of the fragments, in their order, into its block."""
    functions = dict.fromkeys(name for fragment in fragments for name in fragment.functions)
    blocks = {
        slot: [text for fragment in fragments if (text := fragment.slots.get(slot))]
        for slot in SLOTS
    }
    blocks["functions"] = [function_source(name) for name in functions]
    code = environment().get_template("program.stan.jinja").render(heading=heading, blocks=blocks)
    data = {name: value for fragment in fragments for name, value in fragment.data.items()}
    return Program(code, data)


def joined(fragments: Sequence[Fragment]) -> Fragment:
    """Joins several fragments into one, which the layout keeps together as a paragraph."""
    slots = {
        slot: "\n".join(text for fragment in fragments if (text := fragment.slots.get(slot)))
        for slot in SLOTS
    }
    return Fragment(slots, {name: value for one in fragments for name, value in one.data.items()})


def stacked(vectors: Sequence[str]) -> str:
    """Returns the Stan expression that joins vectors and reals; the last must be a vector."""
    if len(vectors) == 1:
        return vectors[0]
    if len(vectors) <= 8:
        return f"append_row({vectors[0]}, {stacked(vectors[1:])})"
    # Halving keeps the nesting shallow when a formula has hundreds of terms.
    half = len(vectors) // 2
    return f"append_row({stacked(vectors[:half])},\n    {stacked(vectors[half:])})"

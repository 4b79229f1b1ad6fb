"""A template rendered into the slots of a Stan program."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from textwrap import dedent
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

SLOTS = (
    "functions",
    "data",
    "transformed_data",
    "parameters",
    "transformed_parameters",
    "model",
    "generated_quantities",
)

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the templates inside the package; a checkout has them beside it.
TEMPLATES = next(
    folder
    for folder in (_PACKAGE / "stan_templates", _PACKAGE.parent / "stan_templates")
    if folder.is_dir()
)


@dataclass(frozen=True)
class Fragment:
    """What one part of a model adds to the program: text by slot, and the data it declares."""

    slots: Mapping[str, str]
    data: Mapping[str, Any] = field(default_factory=dict)

    @property
    def functions(self) -> list[str]:
        """The files of `functions/` that the text calls, each after those that it needs."""
        return self.slots.get("functions", "").split()


def render(template: str, data: Mapping[str, Any] | None = None, /, **context: Any) -> Fragment:
    """Renders each `{% block %}` of a template into the slot of the same name.

    The `functions` block lists names of files in `functions/`, so that a function that several
    parts call is defined once.
    """
    loaded = environment().get_template(f"{template}.stan.jinja")
    slots = {
        slot: dedent("".join(block(loaded.new_context(context)))).strip("\n")
        for slot, block in loaded.blocks.items()
        if slot in SLOTS
    }
    return Fragment(slots, data or {})


def function_source(name: str) -> str:
    """Returns the text of `functions/<name>.stan`."""
    return (TEMPLATES / "functions" / f"{name}.stan").read_text(encoding="utf-8").rstrip()


@cache
def environment() -> Environment:
    """Returns the Jinja environment for Stan text."""
    return Environment(
        loader=FileSystemLoader(TEMPLATES),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )

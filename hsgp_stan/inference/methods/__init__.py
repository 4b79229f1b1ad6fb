"""The methods of inference, by name."""

from dataclasses import fields
from typing import Any

from hsgp_stan.errors import look_up
from hsgp_stan.inference.methods.laplace import Laplace
from hsgp_stan.inference.methods.map import Map
from hsgp_stan.inference.methods.method import Method, Run, Task
from hsgp_stan.inference.methods.nuts import Nuts

__all__ = ["METHODS", "Method", "Run", "Task", "choose_method", "method_named"]

METHODS: dict[str, type[Method]] = {method.name: method for method in (Nuts, Laplace, Map)}


def method_named(name: str) -> type[Method]:
    """Returns the class of a method, or raises an error that lists the methods."""
    return look_up("method", name, METHODS)


def choose_method(name: str, **settings: Any) -> Method:
    """Returns the named method with those of the settings that it reads."""
    # All methods are set up, so that a bad setting is refused even where it would go unread.
    ready = {
        other: method(**{field.name: settings[field.name] for field in fields(method)})
        for other, method in METHODS.items()
    }
    return look_up("method", name, ready)

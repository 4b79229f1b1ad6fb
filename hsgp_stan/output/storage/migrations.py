"""Brings the record of a saved fit from an older format up to the current one."""

import json
from collections.abc import Callable
from typing import Any

from hsgp_stan.output.storage.archive import FORMAT, Json

_FORMAT_1_PHRASES: dict[str, Callable[..., str]] = {
    "rows": "number of rows".format,
    "kinds": "kinds of columns".format,
    "censoring": "censored rows".format,
    "response": "summary of the response".format,
    "linked_response": "summary of the response on the link scale".format,
    "values": "summary of {}".format,
    "finite_values": "summary of the finite values of {}".format,
    "phase": "summary of the phase of {} in a period of {}".format,
    "interval_length": "summary of the length from {} to {}".format,
    "distance_from_centre": "summary of the distance from the centre of {}".format,
    "sites": "the distinct points of {}".format,
    "levels": lambda *parts: "levels of " + " by ".join(parts),
    "cell_moments": lambda *parts: "moments of the cells of " + ":".join(parts),
}

_FORMAT_1_DEFAULTS: dict[str, Any] = {"zones": {}}
"""Answers to the questions that format 1 did not ask. It kept no zones and read dates in UTC."""


def migrated(record: Json, found: int) -> Json:
    """Returns the record of a file of format `found` as the current format would hold it."""
    for version in range(found, FORMAT):
        record = _MIGRATIONS[version](record)
    return record


class _PhrasedAnswers(dict[str, Any]):
    """Looks up the survey's questions among the English phrases that format 1 had as keys.

    A question is translated when it is asked. A phrase could not be parsed back, since the name
    of a column may hold any of its words.
    """

    def __init__(self, by_phrase: Json) -> None:
        self._by_phrase = by_phrase

    def __missing__(self, key: str) -> Any:
        topic, *subjects = json.loads(key)
        if topic in _FORMAT_1_DEFAULTS:
            return _FORMAT_1_DEFAULTS[topic]
        return self._by_phrase[_FORMAT_1_PHRASES[topic](*subjects)]


def _from_format_1(record: Json) -> Json:
    recipe = record["recipe"] | {"answers": _PhrasedAnswers(record["recipe"]["answers"])}
    return record | {"recipe": recipe, "findings": []}


_MIGRATIONS = {1: _from_format_1}

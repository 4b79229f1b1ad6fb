"""The cache, the rounding of ranges that makes it useful, and bad requests."""

import json
from math import inf, nan, nextafter, sqrt

import numpy as np
import pytest

from hsgp_stan.errors import HsgpError
from hsgp_stan.gp.bases.fourier.quadrature import build_quadrature, request, widened

SMALL = {"lengthscales": (1, 2), "nu": None, "tolerance": 1e-3}


def as_in_a_new_process():
    request._cached.cache_clear()
    return build_quadrature(**SMALL)


def numbers(rule):
    return rule.frequencies.tolist(), rule.weights.tolist(), rule.error


def with_a_changed_weight(content):
    record = json.loads(content)
    record["rule"][1][0] *= 2
    return json.dumps(record).encode()


def test_equal_requests_share_one_rule_that_cannot_be_changed():
    rule = build_quadrature(**SMALL)
    assert build_quadrature(tuple(np.array([1.0, 2.0])), None, np.float64(1e-3)) is rule
    with pytest.raises(ValueError, match="read-only"):
        rule.weights[0] = 1


def test_a_saved_rule_is_read_back_exactly(monkeypatch):
    rule = build_quadrature(**SMALL)
    monkeypatch.setattr(request, "smallest_rule", lambda *_: pytest.fail("It was built again."))
    assert numbers(as_in_a_new_process()) == numbers(rule)


@pytest.mark.parametrize(
    "change",
    [{"lengthscales": (0.5, 2)}, {"nu": (2.5, 2.5)}, {"tolerance": 1e-6}, {"max_nodes": 1}],
)
def test_every_argument_is_part_of_the_key(change):
    assert numbers(build_quadrature(**SMALL)) != numbers(build_quadrature(**SMALL | change))


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:50],
        lambda _: b"\xff\x00\xfe",
        lambda _: b"[]",
        lambda _: b"{}",
        with_a_changed_weight,
    ],
)
def test_a_damaged_file_is_rebuilt_to_the_same_bytes(cache, damage):
    rule = build_quadrature(**SMALL)
    (file,) = cache.iterdir()
    content = file.read_bytes()
    file.write_bytes(damage(content))
    assert numbers(as_in_a_new_process()) == numbers(rule)
    assert file.read_bytes() == content


def test_a_cache_that_cannot_be_written_is_ignored(cache):
    cache.write_text("A file stands where the folder should be.")
    assert build_quadrature(**SMALL).error <= SMALL["tolerance"]


def test_similar_ranges_widen_to_the_same_one():
    assert widened(0.13, 0.9) == widened(0.17, 0.75) == (0.125, 1)


@pytest.mark.parametrize("value", [0.01, 0.3, 5, nextafter(8, 0), nextafter(8, 9)])
def test_widening_goes_outward_by_less_than_a_step_and_only_once(value):
    low, high = widened(value, value)
    assert low <= value <= high
    assert high / low == pytest.approx(sqrt(2))
    assert widened(low, high) == (low, high)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lengthscales": (0, 1)}, "range of lengthscales"),
        ({"lengthscales": (2, 1)}, "range of lengthscales"),
        ({"lengthscales": (1, inf)}, "range of lengthscales"),
        ({"nu": (nan, 2)}, "range of nu"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": nan}, "tolerance"),
        ({"max_nodes": 0}, "at least one node"),
    ],
)
def test_a_bad_request_names_its_fault(change, message):
    with pytest.raises(HsgpError, match=message):
        build_quadrature(**SMALL | change)

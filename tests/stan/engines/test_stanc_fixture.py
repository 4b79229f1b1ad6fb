"""The fixture that vouches for generated programs must be able to object."""

import pytest


@pytest.mark.parametrize(
    ("expression", "objection"),
    [("missing", "not in scope"), ("1 / 2", "int(eger)? division")],
    ids=["error", "warning"],
)
def test_stanc_objects(stanc, expression, objection):
    program = "transformed data {{ real x = {}; }} generated quantities {{ real y = x; }}"
    stanc(program.format("0.5"))
    with pytest.raises(pytest.fail.Exception, match=objection):
        stanc(program.format(expression))

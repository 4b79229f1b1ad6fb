"""An expression without a formula around it, for the tests of syntax and of design."""

from hsgp_stan.formula.grammar import Reader


def parse_expression(text):
    """Read one expression, such as the `code` of a node."""
    reader = Reader(text)
    node = reader.expression()
    reader.expect("end", "an operator or the end of the expression")
    return node

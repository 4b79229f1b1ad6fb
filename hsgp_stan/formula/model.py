"""A model's formulas, parsed and matched to the family, and the columns that they need."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hsgp_stan.errors import FormulaError, unknown
from hsgp_stan.families import Likelihood
from hsgp_stan.formula import Call, Dot, Formula, Name, Node, Terms, expand_terms, parse_formula
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import check_columns


@dataclass(frozen=True)
class ModelSyntax:
    """The formula of the response, and the terms of each parameter that has a formula."""

    texts: tuple[str, ...]
    main: Formula
    terms: dict[str, Terms]
    dot: tuple[str, ...]
    """The columns that `.` stands for."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the data that the model uses."""
        return _columns(self._nodes())

    @property
    def optional_columns(self) -> frozenset[str]:
        """The columns that may be missing or infinite: ends of intervals, bounds and se().

        The family judges their gaps, so no row is dropped for one.
        """
        ends = list(self._ends())
        others = [node for node in self._nodes() if not any(node is end for end in ends)]
        return frozenset(_columns(ends)) - frozenset(_columns(others))

    @property
    def label_columns(self) -> frozenset[str]:
        """The columns that the formula itself declares to be factors."""
        declared = [f for terms in self.terms.values() for g in terms.groups for f in g.factors]
        calls = (call for terms in self.terms.values() for call in terms.specials)
        declared += (call.kwargs["gr"] for call in calls if "gr" in call.kwargs)
        for node in (part for root in self._nodes() for part in root.walk()):
            if isinstance(node, Call) and node.function == "C":
                declared += node.args[:1]
        return frozenset(node.name for node in declared if isinstance(node, Name))

    def check_columns(self, available: Sequence[str]) -> None:
        """Raises an error at the first name that is not among the available columns."""
        for node in self._nodes():
            check_columns(node, available)

    def _ends(self) -> Iterator[Node]:
        if cens := self.main.additions.get("cens"):
            yield from cens.args[1:]
            yield from (node for name, node in cens.kwargs.items() if name == "y2")
        if trunc := self.main.additions.get("trunc"):
            yield from (*trunc.args, *trunc.kwargs.values())
        if se := self.main.additions.get("se"):
            yield from (*se.args, *se.kwargs.values())

    def _nodes(self) -> Iterator[Node]:
        """Every expression that is evaluated on the data."""
        yield self.main.response
        for addition in self.main.additions.values():
            yield from (*addition.args, *addition.kwargs.values())
        for terms in self.terms.values():
            yield from _term_nodes(terms, self.dot)


def read_formulas(
    formula: str | Sequence[str], likelihood: Likelihood, columns: Sequence[str]
) -> ModelSyntax:
    """Parses a model's formulas and matches each to a parameter of the family.

    `columns` are those of the data, of which `.` stands for all that the left side leaves.
    """
    texts = (formula,) if isinstance(formula, str) else formula
    if not (isinstance(texts, list | tuple) and texts and all(isinstance(t, str) for t in texts)):
        raise FormulaError("The formula must be text, such as 'y ~ gp(x)', or a list of texts.")
    main, *further = map(parse_formula, texts)
    if problem := likelihood.check_additions(main.additions):
        raise next(iter(main.additions.values()), main.response).error(problem)
    left = _columns([main.response, *main.additions.values()])
    dot = tuple(name for name in columns if name not in left)
    terms = {"mu": expand_terms(main.right, dot)}
    family = likelihood.family
    se = main.additions.get("se")
    for one in further:
        name = one.response.text
        if name in terms:
            raise one.response.error(f"{name} has two formulas. Join their terms with +.")
        # The data have yet to say which categories there are.
        is_of_category = not family.means and name.startswith("mu")
        if name not in family.auxiliary and not is_of_category:
            problem = unknown(f"parameter of the {family.name} family", name, family.auxiliary)
            raise one.response.error(f"{problem} The formula of the response comes first.")
        if not is_of_category and family.auxiliary[name].labels:
            raise one.response.error(f"{name} is a vector, so it cannot have a formula. Remove it.")
        if name == "sigma" and se and not adds_sigma(se):
            raise one.response.error(
                "With se() the model has no sigma. To add it to the known errors, write "
                "se(..., sigma=True)."
            )
        if one.additions:
            raise one.response.error("Additions such as cens() belong in the response's formula.")
        terms[name] = expand_terms(one.right, dot)
    return ModelSyntax(tuple(texts), main, terms, dot)


def adds_sigma(se: Call) -> bool:
    """Says whether se() asks for a `sigma` beside the known standard errors."""
    return Arguments(se, ("x", "sigma")).flag("sigma")


def horseshoe_terms(call: Call, dot: Sequence[str]) -> Terms:
    """Returns the linear terms inside horseshoe()."""
    terms = expand_terms(call.args[0], dot) if len(call.args) == 1 else None
    if (
        terms is None
        or not terms.interactions
        or any((terms.specials, terms.groups, terms.offsets, terms.products))
    ):
        raise call.error("horseshoe() takes a sum of linear terms, as in horseshoe(a + b + C(g)).")
    return terms


def deep_features(call: Call, dot: Sequence[str]) -> tuple[Node, ...]:
    """Returns the arguments of deep(), with the columns that `.` stands for in its place."""
    nodes: list[Node] = []
    for node in call.args:
        columns = (Name(name, span=node.span, source=node.source) for name in dot)
        nodes += columns if isinstance(node, Dot) else [node]
    return tuple(dict.fromkeys(nodes))


def _term_nodes(terms: Terms, dot: Sequence[str]) -> Iterator[Node]:
    for interaction in terms.interactions:
        yield from interaction
    yield from terms.offsets
    for group in terms.groups:
        yield from (*_term_nodes(group.terms, dot), *group.factors)
    for call in (*terms.specials, *(call for one in terms.products for call in one.factors)):
        if call.function == "horseshoe":
            yield from _term_nodes(horseshoe_terms(call, dot), dot)
        elif call.function == "deep":
            yield from deep_features(call, dot)
        else:
            yield from () if call.function == "car" else call.args
            yield from (node for name, node in call.kwargs.items() if name in ("by", "upper", "gr"))


def _columns(nodes: Iterator[Node] | Sequence[Node]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for node in nodes for name in node.columns))

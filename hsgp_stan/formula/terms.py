"""The right side of a formula as a list of terms, by the rules of R."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from hsgp_stan.formula.algebra import Algebra, Interactions, interaction
from hsgp_stan.formula.nodes import Binary, Call, Dot, Items, Literal, Name, Node, Unary
from hsgp_stan.formula.vocabulary import PROCESSES, SPECIALS

_MOST_FACTORS = 3
_USE_I = "Put arithmetic inside I(), as in I(x / 10)."


@dataclass(frozen=True)
class Terms:
    """What a predictor adds up. A main effect is an interaction of one variable."""

    intercept: bool
    interactions: tuple[tuple[Node, ...], ...]
    specials: tuple[Call, ...] = ()
    groups: tuple["Group", ...] = ()
    offsets: tuple[Node, ...] = ()
    """The argument of each `offset()`."""
    products: tuple["KernelProduct", ...] = ()


@dataclass(frozen=True)
class KernelProduct:
    """`gp(x):periodic(t, period=1)`: one process whose kernel is the product of the factors'."""

    factors: tuple[Call, ...]
    node: Node


@dataclass(frozen=True)
class Group:
    """`(terms | factors)`: coefficients or curves that vary by the factors' combinations."""

    terms: Terms
    factors: tuple[Node, ...]
    correlated: bool
    node: Node


def expand_terms(node: Node, dot: Sequence[str] = ()) -> Terms:
    """Expand the operators of a right side, with `.` standing for the columns in `dot`.

    Interactions come by increasing order, and as typed within one order.
    """
    return _Expander(dot).expand(node).finish()


@dataclass
class _Sum:
    interactions: Interactions = field(default_factory=dict)
    intercept: bool | None = None
    """None until a 0 or a 1 is met."""
    standalone: list[Call | Group | KernelProduct] = field(default_factory=list)
    """Terms that can only be added."""

    def finish(self) -> Terms:
        calls = [term for term in self.standalone if isinstance(term, Call)]
        return Terms(
            intercept=self.intercept is not False,
            interactions=tuple(sorted(self.interactions.values(), key=len)),
            specials=tuple(call for call in calls if call.function in SPECIALS),
            groups=tuple(term for term in self.standalone if isinstance(term, Group)),
            offsets=tuple(call.args[0] for call in calls if call.function == "offset"),
            products=tuple(term for term in self.standalone if isinstance(term, KernelProduct)),
        )

    def refuse_standalone(self, how: str, but_processes: bool = False) -> None:
        for term in self.standalone:
            if but_processes and isinstance(term, Call) and term.function in PROCESSES:
                continue
            if isinstance(term, KernelProduct):
                raise term.node.error(
                    f"A product of GPs cannot be {how}. Add it on its own with +."
                )
            if isinstance(term, Group):
                raise term.node.error(f"A group effect cannot be {how}. Add it on its own with +.")
            raise _misplaced(term, how)


class _Expander:
    def __init__(self, dot: Sequence[str]) -> None:
        self._dot = dot
        self._algebra = Algebra()

    def expand(self, node: Node) -> _Sum:
        match node:
            case Literal() if node.code in ("0", "1"):
                return _Sum(intercept=node.code == "1")
            case Dot():
                # Making a node costs about as much as ten steps of a product.
                self._algebra.charge(10 * len(self._dot), len(self._dot), node)
                names = (Name(name, span=node.span, source=node.source) for name in self._dot)
                return _Sum({frozenset([name.code]): (name,) for name in names})
            case Call(function) if function in (*SPECIALS, "offset"):
                _refuse_nested(node)
                return _Sum(standalone=[node])
            case Name() | Call():
                _refuse_nested(node)
                return _Sum(interaction([node]))
            case Unary("+" | "-" as sign, operand):
                return self._sum([(sign, operand)])
            case Binary(first, [("+" | "-", _), *_] as rest):
                return self._sum([("+", first), *rest])
            case Binary(_, rest) if all(operator in "*/:" for operator, _ in rest):
                if any(
                    isinstance(part, Call) and part.function in PROCESSES for part in node.walk()
                ):
                    return _Sum(standalone=[*self._of_processes(node)])
                return _Sum(self._product(node))
            case Binary(base, [("^", exponent)]):
                return _Sum(self._power(node, base, exponent))
            case Binary(left, [("|" | "||" as bar, right)]):
                return _Sum(standalone=[*self._groups(node, left, right, correlated=bar == "|")])
        raise node.error(_not_a_term(node))

    def _sum(self, signed: Iterable[tuple[str, Node]]) -> _Sum:
        total = _Sum()
        for sign, operand in signed:
            part = self.expand(operand)
            if part.intercept is not None:
                total.intercept = part.intercept == (sign == "+")
            if sign == "+":
                self._algebra.add(total.interactions, part.interactions, operand)
                total.standalone += part.standalone
            else:
                part.refuse_standalone("subtracted")
                self._algebra.remove(total.interactions, part.interactions, operand)
            self._algebra.charge(0, len(total.interactions) + len(total.standalone), operand)
        return total

    def _product(self, node: Binary) -> Interactions:
        total = self._crossable(node.first)
        for operator, operand in node.rest:
            right = self._crossable(operand)
            left = interaction(chain(*total.values())) if operator == "/" else total
            self._algebra.charge(len(total), len(total), node)
            product = self._algebra.cross(left, right, node)
            if operator == ":":
                total = {}
            elif operator == "*":
                self._algebra.add(total, right, node)
            self._algebra.add(total, product, node)
        return total

    def _of_processes(self, node: Binary) -> list[Call | KernelProduct]:
        """Expands a product in which GPs take part, and then nothing else may."""
        sides = [self.expand(operand) for operand in (node.first, *(one for _, one in node.rest))]
        is_plain = all(operator != "/" for operator, _ in node.rest)
        if not is_plain or any(side.interactions or side.intercept is not None for side in sides):
            for side in sides:
                side.refuse_standalone("part of an interaction")
        total, *rest = ([_factors_of(term) for term in side.standalone] for side in sides)
        for (operator, _), right in zip(node.rest, rest, strict=True):
            self._algebra.charge(len(total) * len(right), len(total) * len(right), node)
            crossed = [(*a, *b) for a in total for b in right]
            if any(len(factors) > _MOST_FACTORS for factors in crossed):
                raise node.error(
                    f"A product takes at most {_MOST_FACTORS} factors. Give one gp() several "
                    "inputs, as in gp(x, z)."
                )
            total = crossed if operator == ":" else [*total, *right, *crossed]
        return [KernelProduct(factors, node) if factors[1:] else factors[0] for factors in total]

    def _power(self, node: Node, base: Node, exponent: Node) -> Interactions:
        terms = self._crossable(base)
        if len(terms) == 1 and not isinstance(base, Dot):
            raise node.error(
                f"Among terms, ^ forms interactions. For a power, write I({node.code})."
            )
        match exponent:
            case Literal(int(order)) if order >= 1:
                return self._algebra.power(terms, order, node)
        raise exponent.error("The order of interactions must be a whole number, as in (a + b)^2.")

    def _groups(self, node: Node, left: Node, right: Node, *, correlated: bool) -> list[Group]:
        varying = self.expand(left)
        varying.refuse_standalone("part of a group effect", but_processes=True)
        terms = varying.finish()
        if not (terms.intercept or terms.interactions or terms.specials):
            raise left.error("Nothing varies in this group effect. Write (1 | g) or (0 + x | g).")
        groupings = self._crossable(right, "a grouping factor").values()
        if not groupings:
            raise right.error("This names no grouping factor. Write (1 | g).")
        return [Group(terms, factors, correlated, node) for factors in groupings]

    def _crossable(self, node: Node, how: str = "part of an interaction") -> Interactions:
        part = self.expand(node)
        part.refuse_standalone(how)
        if part.intercept is not None:
            raise node.error(f"0 and 1 set the intercept and cannot be {how}. {_USE_I}")
        return part.interactions


def _factors_of(term: Call | Group | KernelProduct) -> tuple[Call, ...]:
    if isinstance(term, KernelProduct):
        return term.factors
    if isinstance(term, Call) and term.function in PROCESSES:
        return (term,)
    node, name = (
        (term, f"{term.function}()") if isinstance(term, Call) else (term.node, "A group effect")
    )
    raise node.error(
        f"{name} cannot be a factor of a product: only gp() and periodic() can. Add it with +."
    )


def _refuse_nested(node: Node) -> None:
    for inner in node.walk():
        if inner is not node and isinstance(inner, Call) and inner.function in SPECIALS:
            raise _misplaced(inner, "inside another function")


def _misplaced(call: Call, how: str) -> Exception:
    advice = "Add it on its own with +."
    if call.function != "offset" and how != "subtracted":
        advice += " To let a Gaussian process vary with a column, use by=, as in gp(x, by=g)."
    return call.error(f"{call.function}() cannot be {how}. {advice}")


def _not_a_term(node: Node) -> str:
    match node:
        case Items():
            return "A list is not a term. Join terms with +; for a factor, write a capital C(g)."
        case Literal(str()):
            return "A string is not a term. Quote a column name with backticks: `my column`."
        case Literal() if node.code.isalpha():
            return f"{node.code} is a constant. For a column of that name, use backticks."
        case Literal():
            return f"The only numbers among terms are 0 and 1, for the intercept. {_USE_I}"
    return f"This is not a term. To use its value as a predictor, write I({node.code})."

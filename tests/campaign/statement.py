"""A model as text, from which both Pyomo and the oracle read it."""

import ast
import re
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?")


def literal(number):
    """A terminating fraction as Python source."""
    number = Fraction(number)
    if number.denominator == 1:
        return str(number.numerator)
    return format(Decimal(number.numerator) / number.denominator, "g")


@dataclass
class Variable:
    """``implied`` is a range to which the rows confine an integer, as a hint for the oracle."""

    name: str
    integer: bool
    lower: Fraction | int | None
    upper: Fraction | int | None
    fixed: Fraction | int | None = None
    implied: tuple[int, int] | None = None

    def source(self):
        if self.integer and (self.lower, self.upper) == (0, 1):
            arguments = "domain=pyo.Binary"
        else:
            ends = ", ".join("None" if end is None else literal(end) for end in (self.lower, self.upper))
            arguments = f"domain=pyo.{'Integers' if self.integer else 'Reals'}, bounds=({ends})"
        fixing = "" if self.fixed is None else f"\n{self.name}.fix({literal(self.fixed)})"
        return f"{self.name} = model.{self.name} = pyo.Var({arguments}){fixing}"


@dataclass
class Statement:
    """Each row is ``(left, relation, right)``. ``sense`` is 1 to minimise and -1 to maximise."""

    variables: list[Variable] = field(default_factory=list)
    objective: str = "0"
    sense: int = 1
    rows: list[tuple[str, str, str]] = field(default_factory=list)

    def source(self):
        sense = "minimize" if self.sense > 0 else "maximize"
        return "\n".join(
            [
                "model = pyo.ConcreteModel()",
                *(variable.source() for variable in self.variables),
                f"model.objective = pyo.Objective(expr={self.objective}, sense=pyo.{sense})",
                *(f"model.row{i} = pyo.Constraint(expr={' '.join(row)})" for i, row in enumerate(self.rows)),
            ]
        )

    def inequalities(self):
        """The rows as polynomials that must be at most 0."""
        for left, relation, right in self.rows:
            if relation != ">=":
                yield polynomial(f"{left} - ({right})")
            if relation != "<=":
                yield polynomial(f"{right} - ({left})")


@lru_cache(maxsize=256)
def polynomial(text):
    """``{sorted names: coefficient}`` in fractions, with each number read as the decimal that it shows."""

    def read(node):
        if isinstance(node, ast.Constant):
            number = (
                node.value if isinstance(node.value, int) else text[node.col_offset : node.end_col_offset]
            )
            return {(): Fraction(number)}
        if isinstance(node, ast.Name):
            return {(node.id,): Fraction(1)}
        if isinstance(node, ast.UnaryOp):
            return _product({(): -1}, read(node.operand))
        left = read(node.left)
        if isinstance(node.op, ast.Pow):
            power = left
            for _ in range(node.right.value - 1):
                power = _product(power, left)
            return power
        if isinstance(node.op, ast.Mult):
            return _product(left, read(node.right))
        for term, weight in read(node.right).items():
            left[term] = left.get(term, 0) + (weight if isinstance(node.op, ast.Add) else -weight)
        return left

    return {term: weight for term, weight in read(ast.parse(text, mode="eval").body).items() if weight}


def size_as_written(text, point):
    """What the rounding of the expression at this point is a share of, if nothing is multiplied out."""

    def read(node):
        if isinstance(node, ast.Constant | ast.Name):
            value = float(point[node.id] if isinstance(node, ast.Name) else node.value)
            return value, abs(value)
        if isinstance(node, ast.UnaryOp):
            value, size = read(node.operand)
            return -value, size
        (a, of_a), (b, of_b) = read(node.left), read(node.right)
        if isinstance(node.op, ast.Pow):
            return a**b, b * (abs(a) + 1e-15 * of_a) ** (b - 1) * of_a
        if isinstance(node.op, ast.Mult):
            return a * b, max(abs(a) * of_b, abs(b) * of_a)
        return a + b if isinstance(node.op, ast.Add) else a - b, of_a + of_b

    return read(ast.parse(text, mode="eval").body)[1]


def _product(left, right):
    product = {}
    for one, weight in left.items():
        for other, factor in right.items():
            term = tuple(sorted(one + other))
            product[term] = product[term] + weight * factor if term in product else weight * factor
    return product


def terms_at(terms, point):
    """The value of each term of a polynomial."""
    for names, weight in terms.items():
        for name in names:
            weight *= point[name]
        yield weight

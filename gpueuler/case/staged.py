"""Evaluates a formula on a back end's arrays, whenever its variables change."""

import ast
import functools
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from gpueuler.case.formula import ALIASES, Formula, name_of
from gpueuler.case.model import Case
from gpueuler.case.tables import Value

Term = Callable[[Any], Any]  # a function of the variables that change


def constants_of(case: Case) -> dict[str, float]:
    return {
        "mach": np.float64(case.gas.mach),
        "gamma": np.float64(case.gas.gamma),
        "pi": np.float64(np.pi),
    }


def coefficient_at(
    case: Case, value: Value, temperature: Any, rho: Any, fractions: Any = ()
) -> Any:
    """Return a coefficient of diffusion on the host. Without `fractions`, the gas is the first."""
    if not isinstance(value, Formula):
        return value
    known: dict[str, Any] = dict.fromkeys(case.gas_names, np.float64(0))
    known |= zip(case.gas_names[1:], fractions, strict=False)
    return value(
        (known | constants_of(case) | {"temperature": temperature, "rho": rho}).__getitem__
    )


class Staged:
    """A formula as a function of some of its names, whose values it takes as a mapping.

    `fixed` evaluates the parts without those names once, on the host. Only the rest calls the array
    library's `functions`.
    """

    def __init__(
        self,
        formula: Formula,
        names: Collection[str],
        fixed: Callable[[Formula], Any],
        functions: Callable[[str], Callable[..., Any]],
    ) -> None:
        self._formula, self._names, self._fixed = formula, set(names), fixed
        self._functions = functions
        self._term = self._build(formula.tree)

    def __call__(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._term(value)

    def _build(self, node: ast.expr) -> Term:
        if self._names.isdisjoint(self._formula.names_in(node)):
            result = self._fixed(self._formula.part(node))
            return lambda _: result
        match node:
            case ast.BinOp():
                return self._run_of_operators(node)
            case ast.UnaryOp(operator, operand):
                return self._applied(name_of(operator), self._build(operand))
            case ast.BoolOp(logical, operands):
                return self._folded(name_of(logical), [*map(self._build, operands)])
            case ast.Compare(left, tests, others):
                terms = [*map(self._build, (left, *others))]
                pairs = zip(tests, terms, terms[1:], strict=False)
                results = [self._applied(name_of(test), a, b) for test, a, b in pairs]
                return self._folded("logical_and", results)
            case ast.IfExp(test, yes, no):
                return self._applied("where", *map(self._build, (test, yes, no)))
            case ast.Call(ast.Name(written) | ast.Attribute(_, written), arguments):
                name = ALIASES.get(written.lower(), written.lower())
                return self._applied(name, *map(self._build, arguments))
        (variable,) = self._formula.names_in(node)
        return lambda value: value[variable]

    def _run_of_operators(self, node: ast.expr) -> Term:
        """Build a + b + c in a loop, because a long sum nests deeper than Python can recurse."""
        steps = []
        while isinstance(node, ast.BinOp) and self._names & self._formula.names_in(node):
            steps.append((self._function(name_of(node.op)), self._build(node.right)))
            node = node.left
        first = self._build(node)
        return lambda value: functools.reduce(
            lambda so_far, step: step[0](so_far, step[1](value)), reversed(steps), first(value)
        )

    def _function(self, name: str) -> Callable[..., Any]:
        function = self._functions(name)
        is_test = name.startswith(("logical", "less", "greater")) or name.endswith("equal")
        return (lambda *operands: function(*operands) * 1.0) if is_test else function

    def _applied(self, name: str, *terms: Term) -> Term:
        function = self._function(name)
        return lambda value: function(*(term(value) for term in terms))

    def _folded(self, name: str, terms: list[Term]) -> Term:
        return functools.reduce(functools.partial(self._applied, name), terms)


def parts_of_time_alone(formula: Formula) -> list[Formula]:
    """Return the largest parts of a formula that depend only on t."""
    found, waiting = [], [formula.tree]
    while waiting:
        names = formula.names_in(node := waiting.pop())
        if "t" in names and names <= {"t", "mach", "gamma", "pi"}:
            found.append(formula.part(node))
        elif "t" in names:
            waiting += [own for own in ast.iter_child_nodes(node) if isinstance(own, ast.expr)]
    return found

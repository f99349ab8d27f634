"""Formulas in case files. They are parsed and walked, never handed to `eval`."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from gpueuler.errors import suggestion

MAX_LENGTH = 4000
MAX_DEPTH = 100

_ONE_ARGUMENT = (
    "abs arccos arccosh arcsin arcsinh arctan arctanh cbrt ceil cos cosh deg2rad exp exp2 expm1 "
    "floor log log10 log1p log2 logical_not rad2deg round sign sin sinc sinh sqrt square tan tanh "
    "trunc"
)
_TWO_ARGUMENTS = (
    "arctan2 copysign fmod heaviside hypot logical_and logical_or maximum minimum mod power"
)
_ALIASES = {"min": "minimum", "max": "maximum", "ln": "log", "pow": "power", "fabs": "abs"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}
_ARGUMENTS = (
    dict.fromkeys(_ONE_ARGUMENT.split(), 1)
    | dict.fromkeys(_TWO_ARGUMENTS.split(), 2)
    | {"where": 3, "clip": 3}
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: lambda base, power: base**power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    **dict.fromkeys((ast.BitAnd, ast.And), np.logical_and),
    **dict.fromkeys((ast.BitOr, ast.Or), np.logical_or),
    **dict.fromkeys((ast.Invert, ast.Not), np.logical_not),
}

Lookup = Callable[[str], Any]
_Term = Callable[[Lookup], Any]


def comma_hint(text: str) -> str:
    found = re.search(r"(\d{1,20}),(\d{1,20})", text)
    return f"; for a decimal write {found[1]}.{found[2]}, not {found[0]}" if found else ""


class Formula:
    """An expression over the `known` names. Raises ValueError, with the cause, if it is not one."""

    def __init__(self, text: str, known: Collection[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"the formula is longer than the limit of {MAX_LENGTH} characters")
        self.text = text
        self.names: set[str] = set()
        self.operations = 0
        self._known = known
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = getattr(error, "msg", "it is nested too deeply")
            raise ValueError(f"cannot read {text[:60]!r}: {cause}{comma_hint(text)}") from None
        self._term = self._build(tree.body, 0)

    def __call__(self, lookup: Lookup) -> Any:
        # A branch that `where` discards may overflow; the caller checks what is kept.
        with np.errstate(all="ignore"):
            return self._term(lookup)

    def _build(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_DEPTH:
            raise ValueError(f"the formula is nested deeper than the limit of {MAX_DEPTH}")
        self.operations += 1

        def apply(function: Callable[..., Any], *operands: ast.expr) -> _Term:
            terms = [self._build(operand, depth + 1) for operand in operands]
            if function is np.where:
                return functools.partial(_choose, terms)
            # Everything is a float64, so 9**9**9 is an overflow and not a long computation.
            return lambda lookup: np.asarray(function(*(term(lookup) for term in terms)), float)

        match node:
            case ast.Constant(value=int() | float() as number):
                value = np.float64(number if abs(number) < 1e308 else np.inf)
                return lambda lookup: value
            case ast.Name(id=written) | ast.Attribute(ast.Name("np" | "numpy"), "pi" as written):
                name = self._resolve(written)
                return lambda lookup: lookup(name)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], left, right)
            case ast.UnaryOp(unary, operand):
                return apply(_OPERATORS[type(unary)], operand)
            case ast.BoolOp(logical, operands):
                return apply(lambda *v: functools.reduce(_OPERATORS[type(logical)], v), *operands)
            case ast.Compare(left, tests, others) if all(type(t) in _OPERATORS for t in tests):
                self._refuse_bare_logic(others[:-1])
                return apply(functools.partial(_chain, tests), left, *others)
            case ast.IfExp(test, yes, no):
                return apply(np.where, test, yes, no)
            case ast.Call(
                ast.Name(written) | ast.Attribute(ast.Name("np" | "numpy"), written), arguments, []
            ):
                return apply(self._function(written, len(arguments)), *arguments)
        raise ValueError(
            f"{self.text[:60]!r} holds something other than arithmetic, comparisons and "
            f"mathematical functions{comma_hint(self.text)}"
        )

    def _resolve(self, written: str) -> str:
        name = written if written in self._known else written.lower()
        if name not in self._known:
            raise ValueError(f"unknown name {written[:60]}; {suggestion(written, self._known)}")
        self.names.add(name)
        return name

    def _function(self, written: str, count: int) -> Callable[..., Any]:
        name = _ALIASES.get(written.lower(), written.lower())
        if name not in _ARGUMENTS:
            raise ValueError(f"unknown function {written[:60]}; {suggestion(written, _ARGUMENTS)}")
        if count != _ARGUMENTS[name]:
            raise ValueError(
                f"{name} takes {_ARGUMENTS[name]} argument(s), not {count}{comma_hint(self.text)}"
            )
        return getattr(np, name)

    @staticmethod
    def _refuse_bare_logic(middle_terms: list[ast.expr]) -> None:
        # `x > 0 & y > 0` parses as `x > (0 & y) > 0`, which is never what was meant.
        for term in middle_terms:
            if isinstance(term, ast.BinOp) and isinstance(term.op, ast.BitAnd | ast.BitOr):
                raise ValueError("put comparisons in brackets beside & and |: (x > 0) & (y > 0)")


def _choose(terms: list[_Term], lookup: Lookup) -> Any:
    """`where`, without the cost of a branch that no point takes, as in most blocks of rows."""
    test, yes, no = terms
    chosen = np.asarray(test(lookup), bool)
    if not chosen.any():
        return no(lookup)
    return yes(lookup) if chosen.all() else np.where(chosen, yes(lookup), no(lookup))


def _chain(tests: list[ast.cmpop], *values: Any) -> Any:
    pairs = zip(tests, values, values[1:], strict=False)
    return functools.reduce(np.logical_and, (_OPERATORS[type(t)](a, b) for t, a, b in pairs))

"""Formulas in case files. They are parsed and walked, never handed to `eval`."""

import ast
import copy
import functools
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from gpueuler.errors import suggestion

MAX_LENGTH = 4000
MAX_DEPTH = 100

_ONE_ARGUMENT = (
    "abs arccos arccosh arcsin arcsinh arctan arctanh cbrt ceil cos cosh deg2rad exp exp2 expm1 "
    "floor log log10 log1p log2 logical_not rad2deg round sign sin sinc sinh sqrt square tan tanh "
    "trunc erf noise"
)
_TWO_ARGUMENTS = (
    "arctan2 copysign fmod heaviside hypot logical_and logical_or maximum minimum mod power"
)
ALIASES = {"min": "minimum", "max": "maximum", "ln": "log", "pow": "power", "fabs": "abs"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}
_ARGUMENTS = (
    dict.fromkeys(_ONE_ARGUMENT.split(), 1)
    | dict.fromkeys(_TWO_ARGUMENTS.split(), 2)
    | {"where": 3, "clip": 3}
)
OPERATORS: dict[type, Callable[..., Any]] = {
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

STATE_NAMES = ("rho", "u", "v", "p", "temperature")  # a source may use these, and the tracers
Lookup = Callable[[str], Any]
_Term = Callable[[Lookup], Any]


def name_of(operator: ast.AST) -> str:
    """Return the name of an operator's function in NumPy."""
    return "power" if isinstance(operator, ast.Pow) else OPERATORS[type(operator)].__name__


def comma_hint(text: str) -> str:
    found = re.search(r"(\d{1,20}),(\d{1,20})", text)
    return f"; for a decimal write {found[1]}.{found[2]}, not {found[0]}" if found else ""


class Formula:
    """An expression in the `known` names and some constants. Invalid text raises ValueError."""

    def __init__(
        self, text: str, known: Collection[str], constants: Mapping[str, float] | None = None
    ) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"the formula is longer than the limit of {MAX_LENGTH} characters")
        self.text = text
        self.names: set[str] = set()
        self.operations = 0
        self._constants = constants or {}
        self._known = [*known, *self._constants]
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = getattr(error, "msg", "it is nested too deeply")
            raise ValueError(f"cannot read {text[:60]!r}: {cause}{comma_hint(text)}") from None
        self.tree, self.has_moving_noise = tree.body, False
        self._term = self._build(tree.body, 0)

    def __call__(self, lookup: Lookup) -> Any:
        # Evaluate it. A branch that `where` discards may overflow, so the caller checks the result.
        with np.errstate(all="ignore"):
            return self._term(lookup)

    def names_in(self, node: ast.expr) -> set[str]:
        """Return the names that a part of the formula depends on. Noise counts as "x"."""
        words = (part.id for part in ast.walk(node) if isinstance(part, ast.Name))
        found = {word if word in self._known else word.lower() for word in words}
        found |= {"x"} if "noise" in found else set()
        return found & set(self._known) - set(self._constants)

    def part(self, node: ast.expr) -> "Formula":
        part = copy.copy(self)
        part.names, part.tree, part.text = set(), node, ast.unparse(node)
        part._term = part._build(node, 0)  # noqa: SLF001
        return part

    def renamed(self, names: Mapping[str, str]) -> "Formula":
        """Return the same formula of other names."""
        renamed, tree = copy.copy(self), copy.deepcopy(self.tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = names.get(node.id, node.id)
        renamed._known = [names.get(name, name) for name in self._known]  # noqa: SLF001
        return renamed.part(tree)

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
                return self._variable(written)
            case ast.BinOp(_, operator, _) if type(operator) in OPERATORS:
                return self._run_of_operators(node, depth)
            case ast.UnaryOp(unary, operand):
                return apply(OPERATORS[type(unary)], operand)
            case ast.BoolOp(logical, operands):
                return apply(lambda *v: functools.reduce(OPERATORS[type(logical)], v), *operands)
            case ast.Compare(left, tests, others) if all(type(t) in OPERATORS for t in tests):
                self._refuse_bare_logic(others[:-1])
                return apply(functools.partial(_chain, tests), left, *others)
            case ast.IfExp(test, yes, no):
                return apply(np.where, test, yes, no)
            case ast.Call(
                ast.Name(written) | ast.Attribute(ast.Name("np" | "numpy"), written), arguments, []
            ):
                self.has_moving_noise |= written.lower() == "noise" and "t" in self.names_in(node)
                places = [ast.Name("x"), ast.Name("y")] * (written.lower() == "noise")
                return apply(self._function(written, len(arguments)), *arguments, *places)
        raise ValueError(
            f"{self.text[:60]!r} holds something other than arithmetic, comparisons and "
            f"mathematical functions{comma_hint(self.text)}"
        )

    def _run_of_operators(self, node: ast.expr, depth: int) -> _Term:
        """Build a + b + c in a loop, so that a long sum does not nest deeply."""
        steps = []
        while isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
            steps.append((OPERATORS[type(node.op)], self._build(node.right, depth + 1)))
            node = node.left
        first = self._build(node, depth + 1)
        self.operations += len(steps) - 1

        def evaluate(lookup: Lookup) -> Any:
            value = first(lookup)
            for function, term in reversed(steps):
                value = np.asarray(function(value, term(lookup)), float)
            return value

        return evaluate

    def _variable(self, written: str) -> _Term:
        name = written if written in self._known else written.lower()
        if name not in self._known:
            raise ValueError(f"unknown name {written[:60]}; {suggestion(written, self._known)}")
        if name in self._constants:
            value = np.float64(self._constants[name])
            return lambda lookup: value
        self.names.add(name)
        return lambda lookup: lookup(name)

    def _function(self, written: str, count: int) -> Callable[..., Any]:
        name = ALIASES.get(written.lower(), written.lower())
        if name not in _ARGUMENTS:
            raise ValueError(f"unknown function {written[:60]}; {suggestion(written, _ARGUMENTS)}")
        if count != _ARGUMENTS[name]:
            raise ValueError(
                f"{name} takes {_ARGUMENTS[name]} argument(s), not {count}{comma_hint(self.text)}"
            )
        return {"erf": _erf, "noise": _noise}.get(name) or getattr(np, name)

    @staticmethod
    def _refuse_bare_logic(middle_terms: list[ast.expr]) -> None:
        # Refuse `x > 0 & y > 0`, which parses as `x > (0 & y) > 0`.
        for term in middle_terms:
            if isinstance(term, ast.BinOp) and isinstance(term.op, ast.BitAnd | ast.BitOr):
                raise ValueError("put comparisons in brackets beside & and |: (x > 0) & (y > 0)")


def _erf(x: Any) -> Any:
    from scipy.special import erf  # SciPy is slow to load

    return erf(x)


def _noise(*keys: Any) -> Any:
    """Return noise that is uniform in [-1, 1], by hashing the bits of a seed and a point.

    The mixing function is that of SplitMix64 (Steele, Lea and Flood, 2014).
    """
    state = np.zeros(np.broadcast_shapes(*map(np.shape, keys)), np.uint64)
    for key in keys:
        state += np.array(key + 0.0, float).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
    return state / 2.0**63 - 1


def _choose(terms: list[_Term], lookup: Lookup) -> Any:
    """Evaluate `where`, and skip a branch that no point takes, as in most blocks of rows."""
    test, yes, no = terms
    chosen = np.asarray(test(lookup), bool)
    if not chosen.any():
        return no(lookup)
    return yes(lookup) if chosen.all() else np.where(chosen, yes(lookup), no(lookup))


def _chain(tests: list[ast.cmpop], *values: Any) -> Any:
    pairs = zip(tests, values, values[1:], strict=False)
    return functools.reduce(np.logical_and, (OPERATORS[type(t)](a, b) for t, a, b in pairs))

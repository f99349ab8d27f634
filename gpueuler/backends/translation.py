"""Translates a case's source formulas into kernel code, from their checked syntax trees.

No text of a case file reaches the compiler: names and numbers become indices into tables. The host
evaluates the parts of a formula that depend only on t, only on x or only on y. A kernel therefore
computes only what varies over the whole grid or with the gas.
"""

import ast
import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

from gpueuler.case.formula import ALIASES, STATE_NAMES, Formula, name_of

FIRST_FORMULAS = 32  # translation n is the variant n times this
_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_TESTS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
_RENAMED = {"abs": "fabs", "round": "rint", "power": "pow", "remainder": "formula_mod"}
# The functions that kernels/terms/formula.cuh defines. All others are the C library's.
_OWN = (
    *("clip", "deg2rad", "floor_divide", "heaviside", "logical_and", "logical_not", "logical_or"),
    *("maximum", "minimum", "mod", "negative", "noise", "positive", "rad2deg", "sign", "sinc"),
    *("square", "where"),
)


class Translation(NamedTuple):
    """The kernel code of a case's sources.

    Rows 0 to 2 are the accelerations and the heating. The rest are the `reacting` tracers' rates.
    """

    code: str
    timed: Mapping[int, Formula]  # the formulas of x, y and t alone
    of_state: Mapping[int, Formula]
    tracers: tuple[str, ...]
    reacting: tuple[int, ...]
    parts: dict[str, list[Formula]]  # the contents of the tables "t", "x" and "y"


class _Writer:
    """Writes one C++ statement for each operation, and reuses common subexpressions."""

    def __init__(self, tracers: tuple[str, ...], reacting: tuple[int, ...]) -> None:
        # The plain names come first, because the NumPy kernels read them.
        firsts = {"t": ("t", "mach", "gamma", "pi"), "x": ("x",), "y": ("y",)}
        self.parts = {
            table: [Formula(name, names) for name in names] for table, names in firsts.items()
        }
        self._places: dict[str, int] = {}
        self._statements: dict[str, str] = {}
        self._names = {name: f"a.{name}" for name in STATE_NAMES}
        self._names |= {name: f"a.tracer({number})" for number, name in enumerate(tracers)}
        self._names |= {tracers[number]: f"a.reacting[{n}]" for n, number in enumerate(reacting)}

    def function(self, heading: str, target: str, formulas: Mapping[int, Formula]) -> str:
        self._statements = {}
        results = [
            f"  {target.format(row)} = {self._value(own, own.tree)};\n"
            for row, own in formulas.items()
        ]
        steps = [f"  const double {name} = {text};\n" for text, name in self._statements.items()]
        return f"INLINE void {heading} {{\n{''.join(steps + results)}}}\n"

    def _value(self, formula: Formula, node: ast.expr) -> str:
        steps = []  # a loop, because a long sum nests deeper than Python can recurse
        while (table := _table_of(formula, node)) is None and isinstance(node, ast.BinOp):
            steps.append(node)
            node = node.left
        value = self._tabled(table, formula.part(node)) if table else self._operation(formula, node)
        for step in reversed(steps):
            if isinstance(step.op, ast.Pow) and getattr(step.right, "value", None) == 2:
                value = self._call("square", value)
            else:
                value = self._call(name_of(step.op), value, self._value(formula, step.right))
        return value

    def _operation(self, formula: Formula, node: ast.expr) -> str:
        of = functools.partial(self._value, formula)
        match node:
            case ast.UnaryOp(operator, operand):
                return self._call(name_of(operator), of(operand))
            case ast.BoolOp(logical, operands):
                combined = functools.partial(self._call, name_of(logical))
                return functools.reduce(combined, map(of, operands))
            case ast.Compare(left, tests, others):
                values = [*map(of, (left, *others))]
                links = zip(tests, values, values[1:], strict=False)
                pairs = (self._call(name_of(test), a, b) for test, a, b in links)
                return functools.reduce(functools.partial(self._call, "logical_and"), pairs)
            case ast.IfExp(test, yes, no):
                return self._call("where", *map(of, (test, yes, no)))
            case ast.Call(ast.Name(written) | ast.Attribute(_, written), arguments):
                name = ALIASES.get(written.lower(), written.lower())
                places = [ast.Name("x"), ast.Name("y")] * (name == "noise")
                return self._call(name, *map(of, (*arguments, *places)))
        (name,) = formula.names_in(node)
        return self._names[name]

    def _tabled(self, table: str, part: Formula) -> str:
        if part.text not in self._places:
            self._places[part.text] = len(self.parts[table])
            self.parts[table].append(part)
        return f"a.of_{table}({self._places[part.text]})"

    def _call(self, name: str, *operands: str) -> str:
        if name in _INFIX | _TESTS:
            text = f" {(_INFIX | _TESTS)[name]} ".join(operands)
        else:
            in_library = _RENAMED.get(name, name.replace("arc", "a"))
            own = f"formula_{name}" if name in _OWN else in_library
            text = f"{own}({', '.join(operands)})"
        return self._statements.setdefault(text, f"v{len(self._statements)}")


def _table_of(formula: Formula, node: ast.expr) -> str | None:
    names = formula.names_in(node) - {"mach", "gamma", "pi"}
    words = (getattr(part, "id", getattr(part, "attr", "")).lower() for part in ast.walk(node))
    if "noise" in words:
        return None
    return next((name for name in "txy" if names <= {name}), None)


_translations: dict[int, Translation] = {}
_numbers = itertools.count()  # which several threads may draw from


def translated(
    timed: Mapping[int, Formula],
    of_state: Mapping[int, Formula],
    tracers: tuple[str, ...],
    reacting: tuple[int, ...],
) -> int:
    """Translate these sources, and return their variant of kernels/terms/reactions.cu."""
    writer = _Writer(tracers, reacting)
    numbers = "".join(f"n == {n} ? {number} : " for n, number in enumerate(reacting))
    code = (
        f"constexpr int REACTING = {len(reacting)};\n"
        f"INLINE int reacting_tracer(int n) {{ return {numbers}0; }}\n"
        + writer.function(
            "store_timed(const Parcel &a, Number *fields)", "fields[{} * a.field_size]", timed
        )
        + writer.function("find_rates(const Parcel &a, double *rates)", "rates[{}]", of_state)
    )
    number = next(_numbers)
    _translations[number] = Translation(code, timed, of_state, tracers, reacting, writer.parts)
    return FIRST_FORMULAS * number


def translation_of(variant: int) -> Translation:
    return _translations[variant // FIRST_FORMULAS]


def _sample() -> None:
    """Register translation 0, which is used to check the kernels without a case."""
    known = ("x", "y", "t", "fuel", *STATE_NAMES)
    rate = "fuel * exp(-9 / temperature)"
    formulas = ("-u * hypot(u, v)", "where(x > y, -u, 0) * noise(1)", f"rho * {rate}", f"-{rate}")
    of_state = {row: Formula(text, known) for row, text in enumerate(formulas)}
    translated({2: Formula("sin(x * y - t) % 0.3", known)}, of_state, ("fuel",), (0,))


_sample()

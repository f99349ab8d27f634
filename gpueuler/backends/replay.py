"""Records the kernel launches that a method makes, so that later calls skip its Python code.

A replayed method must do nothing but launch kernels, and must take everything that changes between
calls as an argument:

- Floats, structs, named tuples and `Transient` arrays may differ at every call. The method may read
their members, do arithmetic on them, and pass them to kernels. Anything else, such as a comparison,
raises TypeError.
- It is recorded once for each combination of its other arguments: arrays, flags, counts and other
objects.
- A struct that it reads from elsewhere is read again at each replay. Any other number or array is
frozen. The state's buffers swap, so each arrangement of them is a separate `replay_context`.

The NumPy back end never replays, so comparing with it reveals a method that breaks these rules.
"""

import ctypes
import functools
import inspect
from collections.abc import Callable
from types import CodeType, MethodType
from typing import Annotated, Any, NamedTuple, NoReturn, Protocol, TypeVar, cast

from gpueuler.backends.kernels import KernelLibrary
from gpueuler.grid.fields import DeviceArray, FieldGroup, array_of
from gpueuler.kernel_headers import Declaration, declarations

MAX_RECORDINGS = 64  # for each method; a recording keeps its arrays alive

# An array that may differ at every call, such as a vector of CuPy's CG. No recording keeps it.
Transient = Annotated[DeviceArray, "transient"]
Function = TypeVar("Function", bound=Callable[..., None])


def _operator(pattern: str) -> Callable[["Variable", "Variable | float"], "Variable"]:
    def apply(self: "Variable", other: "Variable | float") -> "Variable":
        text = other.expression if isinstance(other, Variable) else repr(float(other))
        return Variable(f"({pattern.format(self.expression, text)})")

    return apply


class Variable:
    """A symbolic value that stands for a changing argument while a method is recorded."""

    def __init__(self, expression: str) -> None:
        self.expression = expression  # Python code in the method's arguments

    def __getattr__(self, member: str) -> "Variable":
        if member.startswith("_"):
            raise AttributeError(member)
        return Variable(f"{self.expression}.{member}")

    def __bool__(self) -> NoReturn:
        raise TypeError(f"a replayed method cannot test {self.expression}; give it a flag")

    def __eq__(self, _: object) -> bool:
        return bool(self)

    def __neg__(self) -> "Variable":
        return Variable(f"(-{self.expression})")

    __hash__ = object.__hash__
    __add__, __radd__ = _operator("{0} + {1}"), _operator("{1} + {0}")
    __sub__, __rsub__ = _operator("{0} - {1}"), _operator("{1} - {0}")
    __mul__, __rmul__ = _operator("{0} * {1}"), _operator("{1} * {0}")
    __truediv__, __rtruediv__ = _operator("{0} / {1}"), _operator("{1} / {0}")


class Recorded(NamedTuple):
    """One recorded launch."""

    kernel: Declaration
    arguments: dict[str, Any]


class Slot(NamedTuple):
    """An assignment to make before each replay: store[place] = convert(variable)."""

    store: Any
    place: int
    convert: Callable[[Any], Any] | None
    variable: Variable


class Program(NamedTuple):
    """A sequence of launches, whose arguments are ready except for the slots."""

    slots: list[Slot]
    run: Callable[[], None]


class Player(Protocol):
    """The interface of a back end that can replay launches."""

    library: KernelLibrary
    replay_context: int

    def address_of(self, array: DeviceArray) -> int: ...

    def program_of(self, launches: list[Recorded]) -> Program: ...


def replayed(method: Function) -> Function:
    """Mark a method for replay. Its class must have a `_backend`."""

    def for_owner(owner: Any) -> Callable[..., None]:
        return owner._backend.replayed(MethodType(method, owner))  # noqa: SLF001

    return cast(Function, functools.cached_property(for_owner))


def replaying(player: Player, method: Function) -> Function:
    """Return a replaying function with the same parameters. It is generated code, for speed."""
    recordings = _Recordings(player, method)
    heading, keys = ", ".join(recordings.kinds), "".join(f"{key}, " for key in recordings.keys)
    lines = [
        f"def call({heading}):",
        # Wrapped kernels are being counted or recorded, or are split during a halo exchange.
        f"  if _wrappers: return _method({heading})",
        f"  _key = _player.replay_context, {keys}",
        f"  (_known(_key) or _find(_key, {heading}))({heading})",
    ]
    names = {"_player": player, "_wrappers": player.library.wrappers, "_method": method}
    call = _defined(lines, names | {"_known": recordings.by_identity.get, "_find": recordings.find})
    call.__defaults__ = method.__defaults__
    return call


class _Recordings:
    """The recordings of one method."""

    def __init__(self, player: Player, method: Callable[..., None]) -> None:
        self._player, self._method = player, method
        self.kinds = _kinds_of(cast(MethodType, method).__func__)
        fixed = {name: kind for name, kind in self.kinds.items() if not _varies(kind)}
        self.keys = [
            k if kind in (bool, int, int | None) else f"id({k})" for k, kind in fixed.items()
        ]
        self.by_identity: dict[tuple[Any, ...], Callable[..., None]] = {}
        self._by_address: dict[tuple[Any, ...], Callable[..., None]] = {}
        self._kept: list[object] = []  # every object whose address is in a key or a program

    def find(self, key: tuple[Any, ...], *arguments: Any) -> Callable[..., None]:
        """Return the replay for arguments that are new, or are new views of known memory."""
        player, given = self._player, list(zip(self.kinds.items(), arguments, strict=True))
        fixed = [value for (_, kind), value in given if not _varies(kind)]
        addresses = key[:1] + tuple(
            player.address_of(array_of(value)) if _is_field(value) else part
            for value, part in zip(fixed, key[1:], strict=True)
        )
        if addresses not in self._by_address:
            if len(self._by_address) == MAX_RECORDINGS:
                for held in (self.by_identity, self._by_address, self._kept):
                    held.clear()
            seen = [Variable(name) if _varies(kind) else value for (name, kind), value in given]
            launches = _launches_of(player.library, lambda: self._method(*seen))
            self.by_identity[key] = self._by_address[addresses] = self._replay_of(launches)
            self._kept.append((seen, launches))
        return self._by_address[addresses]

    def _replay_of(self, launches: list[Recorded]) -> Callable[..., None]:
        slots, run = self._player.program_of(launches)
        lines, names = [f"def call({', '.join(self.kinds)}):"], dict[str, Any](_run=run)
        for n, (store, place, convert, variable) in enumerate(slots):
            names |= {f"_store_{n}": store, f"_convert_{n}": convert}
            value = f"_convert_{n}({variable.expression})" if convert else variable.expression
            lines.append(f"  _store_{n}[{place}] = {value}")
        return _defined([*lines, "  _run()"], names)


@functools.cache
def _kinds_of(function: Callable[..., None]) -> dict[str, Any]:
    _, *parameters = inspect.signature(function).parameters.values()
    return {parameter.name: parameter.annotation for parameter in parameters}


def _is_field(value: object) -> bool:
    return isinstance(value, FieldGroup) or hasattr(value, "strides")


def _varies(kind: Any) -> bool:
    if kind is Transient:
        return True
    return isinstance(kind, type) and issubclass(kind, float | tuple | ctypes.Structure)


def _launches_of(library: KernelLibrary, work: Callable[[], None]) -> list[Recorded]:
    launches: list[Recorded] = []

    def noting(name: str, _: Callable[..., None]) -> Callable[..., None]:
        return lambda **arguments: launches.append(Recorded(declarations()[name], arguments))

    with library.wrapped(noting):
        work()
    return launches


def _defined(lines: list[str], names: dict[str, Any]) -> Any:
    exec(_compiled("\n".join(lines)), names)
    return names.pop("call")


@functools.cache
def _compiled(source: str) -> CodeType:
    return compile(source, "<replay>", "exec")

"""Records the launches that a function makes, so that later calls skip its Python.

Such a function must do nothing but launch kernels, and must be given whatever changes between
calls:

- Its floats and structs may differ at every call. It can only hand them on to kernels.
- For each set of its other arguments, which are arrays, flags and counts, it is recorded once.
- A struct that it finds for itself is read anew at each replay. Any other number stays as it was,
  and so does any array. But the flow's states take turns, so each turn is a `replay_context` with
  recordings of its own.

The NumPy back end never replays, so a comparison with it shows a function that breaks these rules.
"""

import ctypes
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn, Protocol

from gpueuler.backends.kernels import Kernels
from gpueuler.backends.source import Declaration, declarations

MOST_RECORDINGS = 64  # of one function; each keeps its arrays alive

Replay = Callable[[Sequence[Any]], None]  # takes the function's arguments


class Variable:
    """What a function sees of a float or a struct while it is recorded."""

    def __init__(self, position: int) -> None:
        self.position = position  # among its arguments

    def __bool__(self) -> NoReturn:
        raise TypeError("a replayed function cannot test a float or a struct; give it a flag")

    def __eq__(self, _: object) -> bool:
        return bool(self)

    __hash__ = object.__hash__


class Recorded(NamedTuple):
    """One launch."""

    kernel: Declaration
    arguments: dict[str, Any]


class Player(Protocol):
    """What a back end gives so that launches are replayed on it."""

    kernels: Kernels
    replay_context: int

    def address_of(self, array: Any) -> int: ...

    def replayer(self, launches: list[Recorded]) -> Replay: ...


def replaying(player: Player, function: Callable[..., None]) -> Callable[..., None]:
    """The same function, which takes its arguments by position."""
    kinds = [own.annotation for own in inspect.signature(function).parameters.values()]
    varying = [n for n, kind in enumerate(kinds) if _varies(kind)]
    plain = [n for n, kind in enumerate(kinds) if kind in (bool, int)]
    arrays = [n for n in range(len(kinds)) if n not in varying + plain]
    kernels, address_of = player.kernels, player.address_of
    replays: dict[tuple[int, ...], Replay] = {}
    kept: list[object] = []  # whatever the keys and the replays hold the address of

    def record(key: tuple[int, ...], arguments: Sequence[Any]) -> Replay:
        if len(replays) == MOST_RECORDINGS:
            replays.clear()
            kept.clear()
        seen = [Variable(n) if n in varying else own for n, own in enumerate(arguments)]
        launches = _launches_of(kernels, lambda: function(*seen))
        replays[key] = player.replayer(launches)
        kept.append((seen, launches))
        return replays[key]

    def call(*arguments: Any) -> None:
        if kernels.are_wrapped:  # to be counted, recorded, or split while halos travel
            return function(*arguments)
        key: tuple[int, ...] = (player.replay_context,)
        for n in arrays:
            key += (address_of(arguments[n]),)
        for n in plain:
            key += (arguments[n],)
        (replays.get(key) or record(key, arguments))(arguments)

    return call


def _varies(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, float | ctypes.Structure)


def _launches_of(kernels: Kernels, work: Callable[[], None]) -> list[Recorded]:
    launches: list[Recorded] = []

    def noting(name: str, _: Callable[..., None]) -> Callable[..., None]:
        return lambda **arguments: launches.append(Recorded(declarations()[name], arguments))

    unwrapped = dict(vars(kernels))
    kernels.wrap(noting)
    try:
        work()
    finally:
        vars(kernels).update(unwrapped)
    return launches

"""The registry of everything that a checkpoint holds.

Each owner of restart state registers itself under a name. When a run resumes, registering also
loads the owner's numbers, so that later parts can be built on them. Anything that is registered
but missing from the checkpoint is an error. output/upgrade.py brings older checkpoints up to date.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from gpueuler.errors import SetupError
from gpueuler.storage import FieldOwner, RestartArray

T = TypeVar("T")


def from_saved(kind: type[T], saved: dict[str, Any]) -> T:
    """Rebuild a dataclass from its saved members. A missing one raises KeyError, default or not."""
    return kind(**{field.name: saved[field.name] for field in dataclasses.fields(kind)})  # type: ignore[arg-type]


class SavedRun(Protocol):
    """A checkpoint in the current format."""

    numbers: dict[str, Any]  # by owner

    def load_arrays(self, arrays: dict[str, RestartArray]) -> None: ...

    def damaged(self, problem: str) -> SetupError: ...


class Registry:
    """The owners of a run's restart state."""

    def __init__(self, saved: SavedRun | None = None) -> None:
        self._saved = saved
        self._owners: dict[str, tuple[FieldOwner, Callable[[], object]]] = {}
        self._unloaded: list[str] = []

    def register(
        self,
        name: str,
        owner: FieldOwner,
        *,
        has_arrays: Callable[[], object] = lambda: True,
        may_be_new: bool = False,
    ) -> None:
        """Add an owner, and load its numbers if the run is resuming.

        has_arrays: whether its restart fields are in use at the moment.
        may_be_new: whether a resumed case may have it although the interrupted one did not.
        """
        self._owners[name] = owner, has_arrays
        if self._saved is None or (may_be_new and name not in self._saved.numbers):
            return
        try:
            owner.load(self._saved.numbers[name])
        except KeyError as error:
            raise self._saved.damaged(f"it lacks {error.args[0]} of {name}") from None
        self._unloaded.append(name)

    def remove(self, prefix: str) -> None:
        """Drop the owners whose names start so, which the run will never use again."""
        self._owners = {k: own for k, own in self._owners.items() if not k.startswith(prefix)}

    def load_arrays(self) -> None:
        """Fill the restart fields of the owners that have been registered since the last call."""
        if self._saved:
            self._saved.load_arrays(self._arrays_of(self._unloaded))
        self._unloaded = []

    def numbers(self) -> dict[str, Any]:
        return {name: owner.save() for name, (owner, _) in self._owners.items()}

    def arrays(self) -> dict[str, RestartArray]:
        return self._arrays_of(list(self._owners))

    def _arrays_of(self, names: list[str]) -> dict[str, RestartArray]:
        found: dict[str, RestartArray] = {}
        for name in names:
            owner, has_arrays = self._owners[name]
            if has_arrays():
                found |= {f"{name}.{key}": own for key, own in owner.restart_arrays().items()}
        return found

"""The buffers through which a field passes during one step."""

from gpueuler.grid.fields import DeviceArray


class StepBuffers:
    """Each operation writes to a spare buffer, so the state's own field survives a failed step."""

    def __init__(self, own: DeviceArray, spares: DeviceArray) -> None:
        self._spares = list(spares.reshape(-1, *own.shape))
        self.begin(own)

    def begin(self, own: DeviceArray) -> None:
        """Start a step from the state's own field."""
        self._own = self.values = own  # `values` is as far as the step has got
        self._unswept: DeviceArray | None = None  # before this step's sweeps
        self._other_order: DeviceArray | None = None  # after the sweeps in the other order

    def begin_sweeps(self) -> None:
        self._unswept = self.values

    def rewind(self, keep: bool = False) -> None:
        """Go back to before the sweeps. With `keep`, their result waits for `take_other_order`."""
        assert self._unswept is not None
        self._other_order, self.values = self.values if keep else None, self._unswept

    def take_other_order(self) -> DeviceArray:
        other, self._other_order = self._other_order, None
        assert other is not None
        return other

    def end_sweeps(self) -> None:
        self._unswept = None

    def spare(self, *busy: DeviceArray) -> DeviceArray:
        taken = (*busy, self.values, self._unswept, self._other_order)
        return next(spare for spare in self._spares if not any(spare is other for other in taken))

    def writable(self) -> DeviceArray:
        """Return the present values, in a buffer that may be changed in place."""
        if self.values is self._own:
            copy = self.spare()
            copy[...] = self.values
            self._unswept = copy if self._unswept is self.values else self._unswept
            self.values = copy
        return self.values

    def accept(self) -> DeviceArray:
        """Return the state's new field. Its old one becomes a spare."""
        self._spares = [self._own if spare is self.values else spare for spare in self._spares]
        self.begin(self.values)
        return self.values

"""Blocks that join a flowgraph to ordinary Python code."""

from collections.abc import Callable, Iterable, Sequence

from .._base.block import Block, Streams


class Source(Block):
    """Sends what an iterable yields, one array per output, no faster than it is taken."""

    def __init__(self, name: str, outputs: Sequence[type], pieces: Iterable[Streams]) -> None:
        super().__init__(name, [], outputs)
        self._pieces = iter(pieces)

    def process(self, inputs: Streams) -> Streams | None:
        return next(self._pieces, None)


class Sink(Block):
    """Hands its inputs to a function, which must copy what it keeps."""

    def __init__(self, name: str, inputs: Sequence[type], take: Callable[[Streams], None]) -> None:
        super().__init__(name, inputs, [])
        self._take = take

    def process(self, inputs: Streams) -> Streams:
        self._take(inputs)
        return []

"""What runs on a node: one shard, and its parts of answers."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from .._native import Shard, Store, set_threads
from ..errors import Error, FormatError
from ._cluster import INLINE_BYTES


@dataclass(frozen=True)
class Assignment:
    """Which shard an actor is, and where on its node it finds the bytes."""

    store_id: str
    number: int
    count: int
    store: Path
    file: Path | None
    """The shard's own file. Without one, the actor cuts a copy out of `store`, in `scratch`."""
    scratch: Path | None
    threads: int | None


class ShardActor:
    """Ray gives up on an actor whose constructor fails. So the shard is loaded by the first call that finds it."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._shard: Shard | None = None

    def load(self, probe: bytes) -> bytes:
        """Raises what keeps the shard from being loaded. It returns `probe`, to show how results travel."""
        self._loaded()
        return probe

    def parts(self, queries: list[bytes], stripes: list[tuple[int, int]]) -> list[bytes] | None:
        """None if they cannot be had. Ray would keep an exception's text, which may quote a query."""
        shard = self._loaded()
        try:
            parts = shard.answer_batch(queries, stripes=stripes)
        except Error:
            self._shard = None
            return None
        return parts if fits_inline(parts) else None

    def _loaded(self) -> Shard:
        if self._shard is None:
            set_threads(self._assignment.threads)
            self._shard = _open(self._assignment)
        return self._shard


def fits_inline(messages: list[bytes]) -> bool:
    framing = 1 << 20
    return sum(map(len, messages)) + framing <= INLINE_BYTES


def _open(assignment: Assignment) -> Shard:
    if assignment.file is not None:
        shard = Shard(assignment.file)
    else:
        # The copy loses its name at once, so its disk is freed however the actor ends.
        with tempfile.TemporaryDirectory(prefix="pssr-shard-", dir=assignment.scratch) as folder:
            shard = Shard.cut(
                Store(assignment.store), assignment.number, assignment.count, Path(folder, "shard")
            )
    if (shard.store_id, shard.number, shard.count) != (
        assignment.store_id,
        assignment.number,
        assignment.count,
    ):
        raise FormatError(
            f"{assignment.file or assignment.store} gives shard {shard.number}/{shard.count} of store "
            f"{shard.store_id:.12}, not {assignment.number}/{assignment.count} of {assignment.store_id:.12}"
        )
    shard.verify()
    return shard

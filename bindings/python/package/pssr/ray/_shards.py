"""The actors of one store, as the server in front of them sees them."""

import logging
from pathlib import Path
from typing import Any

from .._arguments import StrPath
from .._native import Manifest
from ..errors import InputError, PrivacyError, ServerError
from ._actor import Assignment, ShardActor, fits_inline
from ._cluster import ENVIRONMENT, check_connected

_log = logging.getLogger("pssr.ray")


class RayShards:
    """Starts an actor for each of `count` shards, and waits until all have checked their bytes.

    With `files`, such as "/data/shard-{}", each maps the file with its number from `pssr shard`, and `store`
    may be just the manifest. Otherwise each cuts its own out of `store`, into `scratch`. Both are paths on the
    actor's node. If some nodes have the Ray resource `pssr-shard-3`, shard 3 runs only on those.

    A query waits `timeout` seconds for a lost shard. The actors end once nothing refers to this object.
    """

    def __init__(
        self,
        store: StrPath,
        count: int,
        *,
        files: str | None = None,
        scratch: StrPath | None = None,
        threads: int | None = None,
        timeout: float = 30,
    ) -> None:
        check_connected()
        self._manifest = Manifest.load(store)
        self._timeout = timeout
        if not 1 <= count <= len(self._manifest):
            raise InputError(f"this store can have 1 to {len(self._manifest)} shards, not {count}")
        if files is not None and "{}" not in files:
            raise InputError(f"{files!r} needs {{}} where a shard's number goes")

        self._actors = []
        for number in range(1, count + 1):
            assignment = Assignment(
                store_id=self._manifest.id,
                number=number,
                count=count,
                store=Path(store).absolute(),
                file=None if files is None else Path(files.replace("{}", str(number))).absolute(),
                scratch=None if scratch is None else Path(scratch).absolute(),
                threads=threads,
            )
            self._actors.append(_start(assignment))
        self._await_loaded()

    @property
    def manifest(self) -> Manifest:
        """That of the whole store."""
        return self._manifest

    def parts(self, queries: list[bytes], stripes: list[tuple[int, int]]) -> list[tuple[bytes, ...]]:
        """For each query, every shard's part. Ray repeats a call to an actor that it has to restart."""
        import ray

        if not fits_inline(queries):
            raise InputError("the queries are too long to keep out of Ray's object store")
        calls = [actor.parts.remote(queries, stripes) for actor in self._actors]
        done, late = ray.wait(calls, num_returns=len(calls), timeout=self._timeout)
        for call in late:
            # Otherwise a shard that comes back would first work through all that nobody waits for.
            ray.cancel(call)
        by_shard = [_result(number, call if call in done else None) for number, call in enumerate(calls, 1)]
        return list(zip(*by_shard, strict=True))

    def _await_loaded(self) -> None:
        import ray
        from ray.experimental import get_object_locations

        calls = [actor.load.remote(bytes(11 << 20)) for actor in self._actors]
        try:
            ray.get(calls)
        except ray.exceptions.RayTaskError as error:
            raise error.cause from None
        if any(location["node_ids"] for location in get_object_locations(calls).values()):
            raise PrivacyError(
                "this cluster would put queries in its object store, which may spill to disk; start it "
                "without settings for max_direct_call_object_size and task_rpc_inlined_bytes_limit"
            )


def _start(assignment: Assignment) -> Any:
    import ray

    resource = f"pssr-shard-{assignment.number}"
    is_pinned = any(resource in node["Resources"] for node in ray.nodes())  # type: ignore[no-untyped-call]
    actor_class: Any = ray.remote(ShardActor)
    return actor_class.options(
        max_restarts=-1,
        max_task_retries=-1,
        scheduling_strategy="SPREAD",
        # It reserves no core, so that there can be more shards than cores, or two stores during a switch.
        num_cpus=0,
        resources={resource: 0.001} if is_pinned else None,
        runtime_env={"env_vars": ENVIRONMENT},
        enable_task_events=False,
    ).remote(assignment)


def _result(number: int, call: Any) -> list[bytes]:
    """`call` is None if it was late."""
    import ray

    try:
        parts: list[bytes] | None = None if call is None else ray.get(call)
        cause = "it is late" if call is None else "it could not answer"
    except ray.exceptions.RayTaskError as error:
        parts, cause = None, f"it cannot be loaded: {error.cause}"
    except ray.exceptions.RayError as error:
        parts, cause = None, type(error).__name__
    if parts is None:
        _log.error("shard %d gave no parts: %s", number, cause)
        raise ServerError(f"shard {number} gave no parts: {cause}")
    return parts

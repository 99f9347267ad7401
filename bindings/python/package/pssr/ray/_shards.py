"""The actors of one store, as the server in front of them sees them."""

import logging
import threading
import time
from pathlib import Path
from typing import Any

from .._arguments import StrPath, seconds
from .._native import Manifest
from ..errors import Error, InputError, PrivacyError, ServerError
from ._actor import Assignment, ShardActor, fits_inline
from ._cluster import ENVIRONMENT, check_connected

_log = logging.getLogger("pssr.ray")

LOAD_TIMEOUT = 3600
"""The default for `load_timeout`, in which a disk reads some hundreds of gigabytes."""


class RayShards:
    """Starts an actor for each of `count` shards, and waits until all have checked their bytes.

    With `files`, such as "/data/shard-{}", each maps the file with its number from `pssr shard`, and `store`
    may be just the manifest. Otherwise each cuts its own out of `store`, into `scratch`. Both are paths on the
    actor's node. If some nodes have the Ray resource `pssr-shard-3`, shard 3 runs only on those. The
    other shards are dealt to the nodes in turn.

    It raises `ServerError` if an actor cannot be placed, if one is not ready after `load_timeout` seconds, or if
    `cancel` is set before all are. Later, a query waits `timeout` seconds for a lost shard. The actors end once
    nothing refers to this object.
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
        load_timeout: float = LOAD_TIMEOUT,
        cancel: threading.Event | None = None,
    ) -> None:
        check_connected()
        deadline = time.monotonic() + seconds(load_timeout).total_seconds()
        self._manifest = Manifest.load(store)
        self._timeout = timeout
        if not 1 <= count <= len(self._manifest):
            raise InputError(f"this store can have 1 to {len(self._manifest)} shards, not {count}")
        if files is not None and "{}" not in files:
            raise InputError(f"{files!r} needs {{}} where a shard's number goes")

        self._actors = []
        nodes = _live_nodes()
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
            self._actors.append(_start(assignment, nodes))
        try:
            self._await_loaded(deadline, cancel or threading.Event())
        except BaseException:
            self._kill()
            raise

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

    def _await_loaded(self, deadline: float, cancel: threading.Event) -> None:
        import ray
        from ray.experimental import get_object_locations

        calls = [actor.load.remote(bytes(11 << 20)) for actor in self._actors]
        waiting = calls
        while waiting:
            if cancel.is_set():
                raise ServerError("loading the shards was cancelled")
            if time.monotonic() >= deadline:
                number = calls.index(waiting[0]) + 1
                raise ServerError(f"shard {number} was not placed and loaded within the time allowed")
            done, waiting = ray.wait(waiting, timeout=0.2)
            for call in done:
                _check_loaded(calls.index(call) + 1, call)
        if any(location["node_ids"] for location in get_object_locations(calls).values()):
            raise PrivacyError(
                "this cluster would put queries in its object store, which may spill to disk; start it "
                "without settings for max_direct_call_object_size and task_rpc_inlined_bytes_limit"
            )

    def _kill(self) -> None:
        """An exception's traceback refers to this object, and would keep the actors alive."""
        import ray

        for actor in self._actors:
            ray.kill(actor)


def _check_loaded(number: int, call: Any) -> None:
    import ray

    try:
        ray.get(call)
    except ray.exceptions.RayError as error:
        cause = error.cause if isinstance(error, ray.exceptions.RayTaskError) else error
        if isinstance(cause, Error | OSError):
            raise cause from None
        raise ServerError(f"shard {number} cannot be started: {cause}") from None


def _live_nodes() -> list[dict[str, Any]]:
    import ray

    nodes = [node for node in ray.nodes() if node["Alive"]]  # type: ignore[no-untyped-call]
    return sorted(nodes, key=lambda node: node["NodeID"])


def _placement(number: int, nodes: list[dict[str, Any]]) -> dict[str, Any]:
    """The options that put shard `number` on a node."""
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    resource = f"pssr-shard-{number}"
    if any(resource in node["Resources"] for node in nodes):
        return {"resources": {resource: 0.001}, "scheduling_strategy": "SPREAD"}
    # A soft affinity brings an actor back to the node that has its bytes cached, or elsewhere if that node is
    # gone. Ray heeds it only for an actor that reserves something, and puts any other on a random node.
    node = nodes[(number - 1) % len(nodes)]
    affinity = NodeAffinitySchedulingStrategy(node["NodeID"], soft=True)
    return {"memory": 1 << 20, "scheduling_strategy": affinity}


def _start(assignment: Assignment, nodes: list[dict[str, Any]]) -> Any:
    import ray

    actor_class: Any = ray.remote(ShardActor)
    return actor_class.options(
        max_restarts=-1,
        max_task_retries=-1,
        # It reserves no core, so that there can be more shards than cores, or two stores during a switch.
        num_cpus=0,
        runtime_env={"env_vars": ENVIRONMENT},
        enable_task_events=False,
        **_placement(assignment.number, nodes),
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

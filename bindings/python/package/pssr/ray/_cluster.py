"""Starts or joins Ray, set up so that it keeps no query.

Ray hands a short argument or result from process to process in memory. A long one it puts in its object
store, which may spill to disk. So every process that sees a query is told that nothing is long.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError

INLINE_BYTES = 500 << 20
"""Just under the longest message that Ray's processes send each other."""

ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_max_direct_call_object_size": str(INLINE_BYTES),
    "RAY_task_rpc_inlined_bytes_limit": str(INLINE_BYTES),
}

_is_connected = False


@contextmanager
def connect(address: str | None = None) -> Iterator[None]:
    """Joins the cluster at `address`, or else starts a Ray on loopback with no dashboard, until the block ends.

    Call it before anything else imports `ray`, which reads some of its settings then.
    """
    global _is_connected
    if address == "auto":
        # Ray would read this itself, after the check below.
        address = os.environ.get("RAY_ADDRESS") or address
    is_client_address = address is not None and "://" in address
    if is_client_address or os.environ.get("RAY_CLIENT_MODE") == "1":
        raise InputError(
            "a Ray client's proxy would keep queries; give the head's HOST:PORT, on one of its nodes, "
            "and set neither RAY_ADDRESS to a URL nor RAY_CLIENT_MODE"
        )
    os.environ.update(ENVIRONMENT)
    if address is None:
        # Despite its name, this is what keeps a Ray to loopback on any system.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    import ray

    if address is None:
        # The object store holds nothing of ours, so it gets about the least that Ray allows.
        ray.init(
            "local", include_dashboard=False, object_store_memory=100 << 20, logging_level=logging.WARNING
        )
    else:
        ray.init(address, logging_level=logging.WARNING)
    _is_connected = True
    try:
        yield
    finally:
        _is_connected = False
        ray.shutdown()


def check_connected() -> None:
    if not _is_connected:
        raise InputError("Ray must be joined through `pssr.ray.connect`, or it may write queries to disk")

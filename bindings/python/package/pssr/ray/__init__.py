"""One replica over many machines. It needs the extra `pssr[ray]`.

Each shard is a Ray actor, which Ray places and restarts. In front of them is the ordinary `pssr.Server`:

    with pssr.ray.connect(address), pssr.Server(pssr.ray.RayShards("big.store", 8)) as server:
        ...

The command `pssr-ray` does just that.
"""

from ._cluster import connect
from ._shards import RayShards

__all__ = ["RayShards", "connect"]

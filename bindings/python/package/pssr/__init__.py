"""Private retrieval: fetch files or look up keys, and no server learns which.

>>> import pssr
>>> store = pssr.Store.from_buffers({"a": b"one", "b": b"two", "c": b"three"})
>>> with pssr.Server(store) as first, pssr.Server(store) as second:
...     pssr.get([first.url, second.url], "b")
{'b': b'two'}

Calls release the GIL while they work, and Ctrl-C stops them. `pssr.ray` spreads a server over machines.
"""

from ._catalogs import Catalog, catalog
from ._client import Found, NetworkOptions, get, lookup
from ._native import VERSION as __version__
from ._native import Manifest, Plan, Shard, Store, pack, set_threads, sum_parts
from ._planning import Bounds, TradeOff, bounds, plan, tradeoff
from ._retrieval import Request, decode, query
from ._server import Server, Shards
from .errors import (
    DemandError,
    Error,
    FormatError,
    InputError,
    PlanningError,
    PrivacyError,
    ServerError,
    ServerWarning,
    VersionWarning,
    WindowError,
    WrongAnswerError,
)

__all__ = [
    "Bounds",
    "Catalog",
    "DemandError",
    "Error",
    "FormatError",
    "Found",
    "InputError",
    "Manifest",
    "NetworkOptions",
    "Plan",
    "PlanningError",
    "PrivacyError",
    "Request",
    "Server",
    "ServerError",
    "ServerWarning",
    "Shard",
    "Shards",
    "Store",
    "TradeOff",
    "VersionWarning",
    "WindowError",
    "WrongAnswerError",
    "__version__",
    "bounds",
    "catalog",
    "decode",
    "get",
    "lookup",
    "pack",
    "plan",
    "query",
    "set_threads",
    "sum_parts",
    "tradeoff",
]

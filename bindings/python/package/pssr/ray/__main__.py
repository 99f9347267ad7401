"""`pssr-ray`: serves a store as one replica whose shards are Ray actors."""

import argparse
import importlib.util
import logging
import os
import queue
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from .. import Error, InputError, Plan, Server
from .._native import log_to_stderr
from . import RayShards, connect
from ._shards import LOAD_TIMEOUT

_DESCRIPTION = """\
Serve a store as one replica whose shards are Ray actors. Clients cannot tell it from `pssr serve`.
SIGTERM stops it once the requests in flight have finished. SIGHUP makes it read the certificate, the
token, the store and the plan again, and switch to new actors once those have checked their bytes."""

_SERVER_OPTIONS: list[tuple[str, type, str, str]] = [
    ("servers", int, "N", "the number of servers, where there is no --plan to say (2)"),
    ("collude", int, "T", "how many of those may pool all that they see (1)"),
    ("spare", int, "S", "how many of those may be down, slow or false (0)"),
    ("keep", float, "SECONDS", "go on serving a store for this long after SIGHUP has replaced it (600)"),
    ("tls_cert", Path, "FILE", "speak TLS with this chain of certificates, in PEM"),
    ("tls_key", Path, "FILE", "the certificate's private key, in PEM"),
    ("max_query_bytes", int, "BYTES", "the longest query"),
    ("max_work", int, "BYTES", "the most bytes that one request may read"),
    ("max_answer_bytes", int, "BYTES", "the longest answer to one request"),
    ("max_requests", int, "COUNT", "the most queries in flight (64, and further ones wait)"),
    ("max_connections", int, "COUNT", "how many connections to serve at a time (1000)"),
    ("idle_time", float, "SECONDS", "drop a client that neither sends nor reads for this long (30)"),
    ("grace", float, "SECONDS", "how long requests in flight may go on after SIGTERM (30)"),
]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pssr-ray",
        description=_DESCRIPTION,
        epilog="Example:\n  pssr-ray files.store --shards 2 --listen 127.0.0.1:7001",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("store", type=Path, help="the store, at this path on every node; with --shard-files, or its manifest")
    add("--shards", type=int, required=True, metavar="M", help="how many actors share the store")
    add(
        "--shard-files", metavar="PATH", help="the files from `pssr shard` on the nodes, with {} for a number"
    )
    add("--scratch", type=Path, metavar="DIR", help="without those, where actors cut their own ($TMPDIR)")
    add("--address", metavar="HOST:PORT", help="the head of the Ray cluster to join (a local Ray)")
    add("--threads", type=int, metavar="T", help="threads for each actor (one a core)")
    add("--shard-timeout", type=float, default=30, metavar="SECONDS", help="wait for a lost shard (30)")
    add(
        "--load-timeout",
        type=float,
        default=LOAD_TIMEOUT,
        metavar="SECONDS",
        help=f"wait for new actors to be placed and to check their bytes ({LOAD_TIMEOUT})",
    )

    add = parser.add_argument_group("as for `pssr serve`").add_argument
    add(
        "--plan", type=Path, help="the plan that clients are given (none for a catalog; else any one message)"
    )
    add("--listen", default="127.0.0.1:7001", metavar="ADDRESS", help="HOST:PORT, or a port on 127.0.0.1")
    add("--token-file", type=Path, metavar="FILE", help="require the bearer token in this file ($PSSR_TOKEN)")
    add("--replica-id", default=os.environ.get("PSSR_REPLICA_ID"), metavar="ID", help="this operator's name")
    add("--detailed-metrics", action="store_true", help="publish sizes and times, which can show a demand")
    add("--allow-origin", action="append", default=[], metavar="ORIGIN", help="let its pages look keys up")
    add("--log", default="info", metavar="LEVEL", help="off, error, warn, info, debug or trace")
    for name, kind, metavar, text in _SERVER_OPTIONS:
        add("--" + name.replace("_", "-"), type=kind, metavar=metavar, help=text)
    return parser


def _read_token(path: Path) -> str:
    return path.read_bytes().decode("utf-8-sig", errors="replace").strip()


def _server_options(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name) for name, *_ in _SERVER_OPTIONS if getattr(args, name) is not None}
    if args.plan is not None and given.keys() & {"servers", "collude", "spare"}:
        raise InputError("--plan already says how many servers there are, and how many may collude or fail")
    port = args.listen.lstrip(":")
    token = os.environ.get("PSSR_TOKEN")
    if args.token_file is not None:
        token = _read_token(args.token_file)
    return given | {
        "listen": f"127.0.0.1:{port}" if port.isdigit() else args.listen,
        "token": token,
        "replica_id": args.replica_id,
        "detailed_metrics": args.detailed_metrics,
        "allow_origins": args.allow_origin,
    }


def _open(args: argparse.Namespace, cancel: threading.Event) -> tuple[RayShards, Plan | None]:
    plan = None if args.plan is None else Plan.load(args.plan)
    shards = RayShards(
        args.store,
        args.shards,
        files=args.shard_files,
        scratch=args.scratch,
        threads=args.threads,
        timeout=args.shard_timeout,
        load_timeout=args.load_timeout,
        cancel=cancel,
    )
    return shards, plan


def _serve(args: argparse.Namespace) -> None:
    options = _server_options(args)
    log_to_stderr(args.log)
    logging.basicConfig(level=logging.CRITICAL if args.log == "off" else logging.WARNING)
    stopping = threading.Event()
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()

    def on_signal(number: int, _: object) -> None:
        signals.put(number)
        if number != signal.SIGHUP and not stopping.is_set():
            stopping.set()

    with connect(args.address), Server(*_open(args, stopping), **options) as server:
        # Ray sets handlers of its own, so these come after it has started.
        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT):
            signal.signal(number, on_signal)
        print(f"listening on {server.url}", flush=True)
        while _next(signals) == signal.SIGHUP and not stopping.is_set():
            _renew_credentials(server, args)
            _reload(server, args, stopping)


def _renew_credentials(server: Server, args: argparse.Namespace) -> None:
    """Reads the certificate and the token again, unless they came from a pipe, which can be read only once."""
    log = logging.getLogger("pssr.ray")
    if args.tls_cert is not None and not (args.tls_cert.is_fifo() or args.tls_key.is_fifo()):
        try:
            server.set_certificate(args.tls_cert, args.tls_key)
        except (Error, OSError) as error:
            log.error("keeping the old certificate: %s", error)
    if args.token_file is not None and not args.token_file.is_fifo():
        try:
            server.set_token(_read_token(args.token_file))
        except (Error, OSError) as error:
            log.error("keeping the old token: %s", error)


def _reload(server: Server, args: argparse.Namespace, stopping: threading.Event) -> None:
    try:
        server.switch(*_open(args, stopping))
    except Exception as error:  # noqa: BLE001
        # Whatever went wrong with the new store, in pssr or in Ray, the old one can still be served.
        logging.getLogger("pssr.ray").error("keeping the old store and plan: %s", error)


def _next(signals: queue.SimpleQueue[int]) -> int:
    """A signal that lands on another thread wakes nobody, so this looks for itself now and then."""
    while True:
        try:
            return signals.get(timeout=0.2)
        except queue.Empty:
            pass


def main() -> int:
    """Runs the command, and returns its exit status."""
    args = _parser().parse_args()
    try:
        if importlib.util.find_spec("ray") is None:
            raise InputError("this needs Ray, which the extra pssr[ray] installs")
        _serve(args)
    except (Error, OSError, OverflowError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Replicas on Ray. Ray reaches out by itself, so these run only where loopback is the one interface."""

import concurrent.futures
import contextlib
import fcntl
import json
import os
import random
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

import pytest

import pssr

pytestmark = pytest.mark.skipif(
    [name for _, name in socket.if_nameindex()] != ["lo"], reason="it needs a network with loopback alone"
)
RECORD = 4096
RECORDS = 4000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A store of records, its three shards and its manifest, and a catalog."""
    folder = tmp_path_factory.mktemp("ray")
    (folder / "records").write_bytes(random.Random(1).randbytes(RECORDS * RECORD))
    store = pssr.pack(folder / "records", folder / "store", record_size=RECORD)
    store.manifest.save(folder / "manifest")
    for number in (1, 2, 3):
        pssr.Shard.cut(store, number, 3, folder / f"shard-{number}")
    pssr.catalog({f"key {number}": b"%d" % number for number in range(100_000)}, folder / "catalog")
    return folder


@pytest.fixture(scope="module")
def home():
    """Ray's files. It must be short, since sockets are named under it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as home, pytest.MonkeyPatch.context() as patch:
        for name, value in {"RAY_TMPDIR": home, "HOME": home, "RAY_USAGE_STATS_ENABLED": "0"}.items():
            patch.setenv(name, value)
        yield Path(home)


@contextlib.contextmanager
def cluster(**head):
    from ray.cluster_utils import Cluster

    small = {"num_cpus": 1, "object_store_memory": 100 << 20, "include_dashboard": False}
    cluster = Cluster(initialize_head=True, head_node_args=small | head)
    try:
        yield cluster, lambda **options: cluster.add_node(**small, **options)
    finally:
        cluster.shutdown()


def documented(source, replacements):
    """The arguments that the manual gives `pssr-ray` for this source, with some of them replaced."""
    page = (Path(__file__).parents[3] / "docs/deployment.md").read_text()
    (line,) = (line for line in page.splitlines() if line.startswith(f"pssr-ray {source} "))
    return [replacements.get(word, word) for word in shlex.split(line, comments=True)[1:]]


def command(*arguments):
    return [sys.executable, "-m", "pssr.ray", "--listen", "0", *map(str, arguments)]


@contextlib.contextmanager
def replica(*arguments):
    with subprocess.Popen(command(*arguments), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield (
                process,
                next(line for line in process.stdout if line.startswith("listening on")).split()[-1],
            )
        finally:
            process.terminate()
            assert process.wait(120) == 0


def descendants(pid):
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in map(int, children.read_text().split()):
                yield child
                yield from descendants(child)


def actors():
    """What each actor under this process has mapped of stores and shards, by its process."""
    mapped = {}
    for pid in descendants(os.getpid()):
        with contextlib.suppress(OSError):
            if Path(f"/proc/{pid}/cmdline").read_text().startswith("ray::ShardActor"):
                paths = {
                    line.split()[5]
                    for line in Path(f"/proc/{pid}/maps").read_text().splitlines()
                    if " /" in line
                }
                mapped[pid] = [
                    Path(path).name
                    for path in paths
                    if Path(path).name.startswith(("shard", "store", "catalog"))
                ]
    return mapped


def actors_on(node):
    return set(descendants(node.all_processes["raylet"][0].process.pid)) & actors().keys()


def has_ended(pid):
    """An actor whose node is killed is no descendant any more, and still answers for a moment."""
    try:
        return not Path(f"/proc/{pid}/cmdline").read_text()
    except OSError:
        return True


def eventually(holds):
    deadline = time.monotonic() + 180
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@contextlib.contextmanager
def load(*checks):
    """Repeats each check on two threads. It gives a function that waits until each has passed a few more times."""
    stop = threading.Event()
    passes = [0] * (2 * len(checks))

    def repeat(thread):
        generator = random.Random(thread)
        while not stop.is_set():
            checks[thread // 2](generator)
            passes[thread] += 1

    with concurrent.futures.ThreadPoolExecutor(len(passes)) as pool:
        threads = [pool.submit(repeat, thread) for thread in range(len(passes))]

        def await_more():
            before = list(passes)
            eventually(
                lambda: (
                    any(thread.done() for thread in threads)
                    or all(now >= then + 5 for now, then in zip(passes, before, strict=True))
                )
            )

        try:
            yield await_more
        finally:
            stop.set()
        for thread in threads:
            thread.result()


def test_results_stay_right_while_actors_and_a_node_are_killed(folder, home, serve):
    records = (folder / "records").read_bytes()
    with cluster() as (nodes, add_node):
        doomed = add_node()
        other = add_node()
        joined = ["--address", nodes.address, "--threads", 1]
        places = {
            "big.manifest": folder / "manifest",
            "/data/shard-{}": folder / "shard-{}",
            "head:6379": nodes.address,
        }
        with (
            replica(*documented("big.manifest", places), "--threads", 1) as (_, of_store),
            replica(folder / "catalog", "--shards", 3, *joined) as (_, of_catalog),
        ):
            assert sorted(actors().values()) == [["shard"]] * 3 + [["shard-1"], ["shard-2"], ["shard-3"]]
            assert [len(actors_on(node)) for node in (nodes.head_node, doomed, other)] == [2, 2, 2]
            store_urls = [of_store, *serve([folder / "store"])]
            catalog_urls = [*serve([folder / "catalog"]), of_catalog]

            def get(generator):
                index = generator.randrange(RECORDS)
                record = records[index * RECORD :][:RECORD]
                assert pssr.get(store_urls, index + 1, retries=20) == {str(index + 1): record}

            def look_up(generator):
                number = generator.randrange(100_000)
                key = f"key {number}"
                assert pssr.lookup(catalog_urls, [key, "absent"], retries=20) == {key: [b"%d" % number]}

            many = {f"key {number}": [b"%d" % number] for number in range(0, 100_000, 2500)}
            for short in (False, True):
                assert pssr.lookup(catalog_urls, many, short=short) == many

            with load(get, look_up) as await_more:
                await_more()
                for mapped in (["shard"], ["shard-2"]):
                    os.kill(next(pid for pid, names in actors().items() if names == mapped), signal.SIGKILL)
                    await_more()
                on_doomed = actors_on(doomed)
                assert on_doomed
                nodes.remove_node(doomed, allow_graceful=False)
                eventually(lambda: all(map(has_ended, on_doomed)))
                await_more()


def test_a_shard_that_stays_lost_is_status_503_until_its_node_is_back(folder, home, serve):
    with cluster() as (nodes, add_node):
        pinned = {"resources": {"pssr-shard-2": 1}}
        holder = add_node(**pinned)
        with replica(folder / "store", "--shards", 2, "--address", nodes.address, "--shard-timeout", 2) as (
            _,
            url,
        ):
            urls = [url, *serve([folder / "store"])]
            expected = pssr.get(urls, 7)
            lost = actors_on(holder)
            assert lost
            nodes.remove_node(holder, allow_graceful=False)
            eventually(lambda: all(map(has_ended, lost)))
            with pytest.raises(pssr.ServerError, match="503"):
                pssr.get(urls, 7, retries=0)
            add_node(**pinned)
            assert pssr.get(urls, 7, retries=20) == expected


def test_a_local_replica_keeps_to_loopback_switches_and_writes_no_query(home, tmp_path):
    (tmp_path / "records").write_bytes(random.Random(2).randbytes(8 << 20))
    store = pssr.pack(tmp_path / "records", tmp_path / "store", record_size=8)
    plan = pssr.plan("contiguous:all,1", scheme="threshold", servers=3, manifest=store.manifest)
    plan.save(tmp_path / "plan")
    arguments = documented("big.store", {"big.store": tmp_path / "store"})
    with replica(*arguments, "--plan", tmp_path / "plan", "--keep", 0, "--log", "trace") as (process, url):
        query = pssr.query(plan, store.manifest, 5).queries[0]
        assert len(query) > 2 << 20
        with urllib.request.urlopen(f"{url}/v1/answer", query) as response:
            assert response.read() == store.answer(query)

        # Ray's files, and its object store, which is shared memory without a name.
        held = [path for path in home.rglob("*") if path.is_file()]
        for pid in descendants(process.pid):
            held += [
                path
                for path in Path(f"/proc/{pid}/fd").iterdir()
                if "plasma" in os.path.realpath(path) and path.is_file()
            ]
        assert any(path.is_relative_to("/proc") for path in held)
        assert not any(query[5000:5032] in path.read_bytes() for path in held)
        listening = subprocess.run(["ss", "-Hltn"], capture_output=True, text=True, check=True).stdout
        assert all("127.0.0.1" in line.split()[3] for line in listening.splitlines()), listening

        old_actors = actors().keys()
        (tmp_path / "records").write_bytes(random.Random(3).randbytes(8 << 20))
        newer = pssr.pack(tmp_path / "records", tmp_path / "store", record_size=8)
        process.send_signal(signal.SIGHUP)
        eventually(lambda: json.load(urllib.request.urlopen(f"{url}/v1/info"))["store"] == newer.manifest.id)
        eventually(lambda: not old_actors & actors().keys())
    eventually(lambda: not actors())


def test_what_is_unfit_is_refused_at_the_start(folder, home):
    def error_of(*arguments):
        outcome = subprocess.run(
            command(*arguments), capture_output=True, text=True, timeout=180, check=False
        )
        assert outcome.returncode == 1
        return outcome.stderr

    with cluster(_system_config={"max_direct_call_object_size": 1000}) as (nodes, _):
        joined = ["--shards", 2, "--address", nodes.address]
        assert "may spill to disk" in error_of(folder / "store", *joined)
        assert "gives shard" in error_of(folder / "store", "--shard-files", folder / "shard-{}", *joined)
        assert "a manifest, not a store" in error_of(folder / "manifest", *joined)
        assert "within the time allowed" in error_of(folder / "store", "--load-timeout", 0, *joined)


def test_a_reload_that_hangs_keeps_neither_queries_nor_a_stop_waiting(folder, home, tmp_path, serve, capfd):
    shard = tmp_path / "shard-1"
    pssr.Shard.cut(pssr.Store(folder / "store"), 1, 1, shard)
    arguments = [folder / "manifest", "--shards", 1, "--shard-files", tmp_path / "shard-{}"]
    with replica(*arguments) as (process, url):
        pssr.Shard.cut(pssr.Store(folder / "store"), 1, 1, shard)
        with shard.open("rb") as leased:
            # While a file is leased, opening it waits. The holder is told by a signal that it ignores.
            fcntl.fcntl(leased, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(leased, fcntl.F_SETLEASE, fcntl.F_WRLCK)
            process.send_signal(signal.SIGHUP)
            eventually(lambda: fcntl.fcntl(leased, fcntl.F_GETLEASE) != fcntl.F_WRLCK)
            assert pssr.get([url, *serve([folder / "store"])], 7)
            process.terminate()
            assert process.wait(120) == 0
    assert "loading the shards was cancelled" in capfd.readouterr().err


def test_an_actor_that_cannot_be_placed_is_a_server_error(folder, home):
    script = f"""
import pssr.ray, pssr.ray._shards
with pssr.ray.connect():
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy
    nowhere = {{"scheduling_strategy": NodeAffinitySchedulingStrategy("ab" * 28, soft=False)}}
    pssr.ray._shards._placement = lambda *_: nowhere
    pssr.ray.RayShards({str(folder / "store")!r}, 1)
"""
    outcome = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=180, check=False
    )
    assert "ServerError: shard 1 cannot be started" in outcome.stderr


def test_no_failure_of_a_reload_ends_the_server(monkeypatch, caplog):
    from pssr.ray import __main__ as main

    def fail(*_):
        raise RuntimeError("Ray lost its head")

    monkeypatch.setattr(main, "_open", fail)
    with pssr.Server(pssr.Store.from_buffers({"a": b"1"})) as server:
        main._reload(server, None, threading.Event())
    assert "keeping the old store and plan: Ray lost its head" in caplog.text


@pytest.mark.parametrize(
    ("address", "environment"),
    [
        ("ray://127.0.0.1:1", {}),
        ("auto", {"RAY_ADDRESS": "ray://127.0.0.1:1"}),
        ("127.0.0.1:1", {"RAY_CLIENT_MODE": "1"}),
    ],
)
def test_rays_client_mode_is_refused_however_it_is_chosen(address, environment, folder, home):
    arguments = command(folder / "store", "--shards", 1, "--address", address)
    outcome = subprocess.run(
        arguments, env=os.environ | environment, capture_output=True, text=True, timeout=180, check=False
    )
    assert outcome.returncode == 1
    assert "a Ray client's proxy would keep queries" in outcome.stderr

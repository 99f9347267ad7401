"""A child of `fork` has its parent's memory and sockets, and none of its threads.

Each case runs in an interpreter of its own, so that it decides what the parent has used before it forks.
"""

import subprocess
import sys
import textwrap

import pytest

PRELUDE = """
import multiprocessing, os, random, signal, socket, sys, urllib.request
import pssr

records = random.Random(1).randbytes(16 << 20)
store = pssr.Store.from_records(records, record_size=4 << 20)

def in_both(work):
    work()
    if (child := os.fork()) == 0:
        signal.alarm(60)
        work()
        sys.exit()
    assert os.waitpid(child, 0)[1] == 0
"""


def run(script, folder):
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", PRELUDE + textwrap.dedent(script)]
    outcome = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, check=False)
    assert (outcome.returncode, outcome.stderr) == (0, "")


WORK = {
    "answer and decode": """
        plan = pssr.plan("full:4,1", servers=3, spare=1)
        def work():
            request = pssr.query(plan, store.manifest, 2)
            answers = [store.answer(query) for query in request.queries]
            assert pssr.decode(request.secret, answers) == {"2": records[4 << 20 : 8 << 20]}
    """,
    "serve and download": """
        store = pssr.Store.from_records(records, record_size=4096)
        def work():
            with pssr.Server(store) as first, pssr.Server(store) as second:
                assert pssr.get([first.url, second.url], 2) == {"2": records[4096:8192]}
    """,
    "threshold lookup": """
        value = records[: 3 << 20]
        path = pssr.catalog({"key": value}, "catalog", window=4 << 20).path
        servers = [pssr.Server(path) for _ in range(3)]
        def work():
            assert pssr.lookup([server.url for server in servers], "key", spare=1) == {"key": [value]}
    """,
    "pack, cut and verify": """
        with open("records", "wb") as file:
            file.write(records)
        def work():
            packed = pssr.pack("records", "store", record_size=4096)
            packed.verify()
            pssr.Shard.cut(packed, 1, 2, "shard").verify()
    """,
    "build a catalog": """
        def work():
            # So many bytes that rows are sorted while they are still being added.
            rows = ((str(number), records[:4096]) for number in range(40_000))
            assert pssr.catalog(rows, "catalog").keys == 40_000
    """,
    "solve": """
        # Its program is dense enough for the solver to use threads.
        generator = random.Random(1)
        family = [generator.sample(range(1, 7), 3) for _ in range(6)]
        def work():
            assert pssr.bounds(family, time_limit=50).rate is not None
    """,
}


@pytest.mark.parametrize("name", WORK)
def test_a_child_can_repeat_what_its_parent_has_done(name, tmp_path):
    run(textwrap.dedent(WORK[name]) + "in_both(work)", tmp_path)


def test_a_child_can_serve_while_its_parents_server_has_been_idle(tmp_path):
    script = """
        idle = pssr.Server(store)
        store = pssr.Store.from_records(records, record_size=4096)
        if (child := os.fork()) == 0:
            signal.alarm(60)
            with pssr.Server(store) as first, pssr.Server(store) as second:
                assert pssr.get([first.url, second.url], 2) == {"2": records[4096:8192]}
            sys.exit()
        assert os.waitpid(child, 0)[1] == 0
    """
    run(script, tmp_path)


def test_a_child_leaves_its_parents_server_alone(tmp_path):
    script = """
        server = pssr.Server(store)
        for stops in (False, True):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                if stops:
                    server.stop()
                    try:
                        server.switch(store)
                    except pssr.InputError:
                        del server
                        sys.exit()
                sys.exit(stops)
            assert os.waitpid(child, 0)[1] == 0
            assert urllib.request.urlopen(server.url + "/healthz").status == 200
    """
    run(script, tmp_path)


def test_a_live_pool_does_not_keep_the_port_of_a_stopped_server(tmp_path):
    script = """
        server = pssr.Server(store)
        address = server.url.removeprefix("http://")
        with socket.create_server(("127.0.0.1", 0)) as own, multiprocessing.get_context("fork").Pool(2) as pool:
            server.stop()
            with pssr.Server(store, listen=address) as again:
                assert urllib.request.urlopen(again.url + "/healthz").status == 200
            # A socket that is not a server's stays with the children.
            assert pool.apply(os.fstat, [own.fileno()]).st_ino == os.fstat(own.fileno()).st_ino
    """
    run(script, tmp_path)


def test_a_lookup_takes_one_connection_and_a_child_that_inherits_it_does_not_keep_it_open(tmp_path):
    script = """
        import select, threading
        path = pssr.catalog({"key": b"value"}, "catalog").path
        first, second = pssr.Server(path), pssr.Server(path)
        listener = socket.create_server(("127.0.0.1", 0))
        urls = [first.url, f"http://127.0.0.1:{listener.getsockname()[1]}"]
        found = {}
        lookup = threading.Thread(target=lambda: found.update(pssr.lookup(urls, "key")))
        lookup.start()
        client, _ = listener.accept()
        if (child := os.fork()) == 0:
            signal.alarm(120)
            signal.pause()

        # This relays one connection until the client ends it, while the child still holds the client's socket.
        server = socket.create_connection(("127.0.0.1", int(second.url.rpartition(":")[2])))
        while (ready := select.select([client, server], [], [])[0][0]) and (data := ready.recv(65536)):
            (server if ready is client else client).sendall(data)
        lookup.join()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        assert ready is client and found == {"key": [b"value"]}
    """
    run(script, tmp_path)

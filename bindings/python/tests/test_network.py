import socket

import pytest

import pssr


def test_get_fetches_into_memory_or_a_folder(serve, store, files, tmp_path):
    urls = serve([store, tmp_path / "store"], pssr.plan("contiguous:5,2"), token="word")
    assert pssr.get(urls, ["b.txt", "c.txt"], token="word") == {
        name: files[name] for name in ["b.txt", "c.txt"]
    }
    paths = pssr.get(urls, "e.txt", output=tmp_path / "out", token=["word"] * 2, manifest=store.manifest)
    assert paths == {"e.txt": tmp_path / "out/e.txt"}
    assert paths["e.txt"].read_bytes() == files["e.txt"]

    with pytest.raises(pssr.ServerError, match="401"):
        pssr.get(urls, "a.txt")
    with pytest.raises(pssr.DemandError, match=r"f\.txt"):
        pssr.get(urls, "f.txt", token="word")
    with pytest.raises(pssr.PrivacyError, match="same server"):
        pssr.get([urls[0]] * 2, "a.txt")
    with pytest.raises(pssr.InputError, match="two servers"):
        pssr.get(urls[0], "a.txt")
    with pytest.raises(TypeError, match="tokens"):
        pssr.get(urls, "a.txt", tokens="word")


def test_a_spare_server_that_fails_is_a_warning(serve, store, files):
    urls = serve([store] * 3, servers=4, collude=2, spare=1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        urls.insert(1, f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.warns(pssr.ServerWarning, match="is down") as caught:
            assert pssr.get(urls, 4, collude=2, spare=1) == {"d.txt": files["d.txt"]}
        assert (caught[0].message.server, caught[0].message.kind) == (1, "down")
        with pytest.raises(pssr.PrivacyError, match="weaker"):
            pssr.get(serve([store] * 4, servers=4), 4, collude=2)


def test_a_server_switches_and_stops(store):
    newer = pssr.Store.from_buffers({"a.txt": b"new", "b.txt": b""})
    with pssr.Server(store) as first, pssr.Server(store) as second:
        urls = [first.url, second.url]
        first.switch(newer)
        with pytest.warns(pssr.VersionWarning, match=first.url):
            assert pssr.get(urls, "a.txt") != {"a.txt": b"new"}
        second.switch(newer)
        assert pssr.get(urls, "a.txt") == {"a.txt": b"new"}
    with pytest.raises(pssr.ServerError, match="refused"):
        pssr.get(urls, "a.txt", retries=0)
    with pytest.raises(pssr.InputError, match="has stopped"):
        first.switch(store)


def test_a_table_is_looked_up_by_key_prefix_and_range(serve, tmp_path):
    rows = "".join(f"{1900 + number % 100};p{number:04}\n" for number in range(5000))
    (tmp_path / "people.csv").write_text(
        "born;name\n1815;ada\n1816;ada\n1;Zo\u00eb\n" + rows, encoding="utf-16"
    )
    built = pssr.catalog(tmp_path / "people.csv", tmp_path / "catalog", key="name")
    assert (built.keys, built.rows) == (5002, 5003)
    urls = serve([built.path] * 2)

    found = pssr.lookup(urls, ["ada", "nobody", "Zoe\u0308"], root=built.root, batch=4)
    assert found == {
        "ada": [{"born": "1815", "name": "ada"}, {"born": "1816", "name": "ada"}],
        "Zoe\u0308": [{"born": "1", "name": "Zo\u00eb"}],
    }
    assert list(pssr.lookup(urls, "p0007", to="p0009")) == ["p0007", "p0008", "p0009"]
    assert pssr.lookup(urls, "p001", prefix=True).is_complete
    assert not pssr.lookup(urls, "p", prefix=True).is_complete
    with pytest.raises(pssr.ServerError, match="another root"):
        pssr.lookup(urls, "ada", root="0" * 64)


def test_every_kind_of_source_gives_its_kind_of_value(serve, files, tmp_path):
    (tmp_path / "rows.jsonl").write_text('{"id": "k", "sizes": [1, 2]}\n')
    (tmp_path / "list.txt").write_text("k\n")
    for source, key, values in [
        (tmp_path / "files", "a.txt", [files["a.txt"]]),
        (tmp_path / "rows.jsonl", "k", [{"id": "k", "sizes": [1, 2]}]),
        (tmp_path / "list.txt", "k", []),
        ({b"\xff": bytearray(b"any")}, b"\xff", [b"any"]),
        ((("k", value) for value in [b"1", b"2"]), "k", [b"1", b"2"]),
    ]:
        built = pssr.catalog(source, tmp_path / "catalog")
        assert pssr.lookup(serve([built.path] * 2), key) == {key: values}


def test_a_catalog_takes_changes_and_names_what_is_wrong(serve, tmp_path):
    path = tmp_path / "catalog"
    pssr.catalog({"a": b"1", "b": b"2", "long": bytes(50_000)}, path, window=100)
    pssr.catalog({"a": b"3"}, path, base=path, delete="b")
    urls = serve([path] * 2)
    assert pssr.lookup(urls, ["a", "b"]) == {"a": [b"3"]}
    with pytest.raises(pssr.WindowError) as raised:
        pssr.lookup(urls, "long")
    assert pssr.lookup(urls, "long", window=raised.value.needed) == {"long": [bytes(50_000)]}

    (tmp_path / "ragged.csv").write_text("name,born\nada,1815\nbo,1,2\n")
    with pytest.raises(pssr.InputError, match="line 3"):
        pssr.catalog(tmp_path / "ragged.csv", tmp_path / "other")
    with pytest.raises(pssr.InputError, match="replace the input"):
        pssr.catalog(tmp_path / "ragged.csv", tmp_path / "ragged.csv")
    assert not (tmp_path / "other").exists()


def test_many_keys_and_short_queries(serve, tmp_path):
    rows = {f"key {number}": b"%0400d" % number for number in range(20_000)}
    built = pssr.catalog(rows, tmp_path / "catalog", page_size=8192)
    assert built.page_bytes == 8192
    urls = serve([built.path] * 2)
    keys = [f"key {number}" for number in range(0, 21_000, 300)]
    for short in (False, True):
        assert pssr.lookup(urls, keys, short=short) == {key: [rows[key]] for key in keys if key in rows}
    with pytest.raises(pssr.InputError, match="exactly two servers"):
        pssr.lookup([*urls, urls[0] + "/third"], keys, short=True)


def test_buckets_fetch_many_records(serve):
    records = {f"r{number:04}": b"%d" % number for number in range(3000)}
    store = pssr.Store.from_buffers(records)
    plan = pssr.plan("full:3000,30", scheme="buckets")
    wanted = {name: records[name] for name in list(records)[::100]}
    assert pssr.get(serve([store] * 2, plan), list(wanted), short=True) == wanted

    request = pssr.query(plan, store.manifest, list(wanted), short=True)
    assert pssr.decode(request.secret, [store.answer(query) for query in request.queries]) == wanted

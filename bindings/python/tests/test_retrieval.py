import gc
import pickle
import tracemalloc
from pathlib import Path

import numpy
import pytest

import pssr

pytestmark = pytest.mark.filterwarnings("ignore:this plan has small classes")

FORMATS = Path(__file__).parents[3] / "data/formats"


def retrieve(store, plan, names):
    request = pssr.query(plan, store.manifest, names)
    return pssr.decode(request.secret, map(store.answer, reversed(request.queries)))


@pytest.mark.parametrize("scheme", ["balanced", "layered", "coded", "plain", "threshold", "linear"])
def test_every_scheme_gives_the_files(scheme, store, files):
    plan = pssr.plan("contiguous:5,2", scheme=scheme)
    assert retrieve(store, plan, ["c.txt", 2]) == {name: files[name] for name in ["b.txt", "c.txt"]}


def test_the_files_of_the_command_are_the_same():
    store = pssr.Store(FORMATS / "v1/files.store")
    store.verify()
    assert bytes(store.manifest) == (FORMATS / "v1/files.manifest").read_bytes()
    assert pickle.loads(pickle.dumps(store.manifest)).lengths() == store.manifest.lengths()
    stored = {path.name: path.read_bytes() for path in (FORMATS / "v1/balanced").iterdir()}
    answers = store.answer_batch([stored["query-1"], stored["query-2"]])
    assert answers == [stored["answer-1"], stored["answer-2"]]
    assert store.price(stored["query-1"])[0] == len(answers[0])
    assert list(pssr.decode(stored["secret"], answers).values()) == [b"alpha\n", b"gamma\0\0"]


def test_files_go_into_a_folder_and_replace_nothing_unasked(store, files, tmp_path):
    plan = pssr.plan({"vowels": ["a.txt", "e.txt"], "other": ["b.txt"]}, scheme="layered")
    request = pssr.query(plan, store.manifest, label="vowels")
    assert "PSSR" not in repr(request)
    answers = store.answer_batch(request.queries)
    paths = pssr.decode(request.secret, answers, output=tmp_path / "out")
    assert paths["e.txt"].read_bytes() == files["e.txt"]
    paths["a.txt"].write_text("mine")
    with pytest.raises(FileExistsError):
        pssr.decode(request.secret, answers, output=tmp_path / "out")
    pssr.decode(request.secret, answers, output=tmp_path / "out", force=True)
    assert paths["a.txt"].read_bytes() == files["a.txt"]


def test_arrays_are_used_in_place():
    rows = numpy.random.default_rng(1).random((4000, 256), dtype=numpy.float32)
    plan = pssr.plan("contiguous:4000,1", scheme="layered")
    store = pssr.Store.from_records(rows)
    assert retrieve(store, plan, numpy.int64(77)) == {"77": rows[76].tobytes()}

    query = numpy.frombuffer(pssr.query(plan, store.manifest, 1).queries[0], numpy.uint8)
    out = numpy.zeros((30, 30), numpy.float64)
    view = store.answer(query, out=out)
    assert view == store.answer(query) == out.tobytes()[: len(view)]
    # The store has no copy, or it would not see this.
    rows[:] = 0
    del rows
    gc.collect()
    assert not any(store.answer(query)[128:])


def test_a_store_of_buffers_holds_them_in_place():
    buffers = {"a": bytearray(b"x" * (8 << 20)), "b": memoryview(b"two"), "c": numpy.arange(5), "d": b""}
    tracemalloc.start()
    store = pssr.Store.from_buffers(buffers)
    assert tracemalloc.get_traced_memory()[1] < 1 << 20
    tracemalloc.stop()
    plan = pssr.plan("full:4,4", scheme="plain")
    assert retrieve(store, plan, list(buffers)) == {name: bytes(data) for name, data in buffers.items()}
    with pytest.raises(BufferError):
        buffers["a"].clear()

    query = pssr.query(plan, store.manifest, "a").queries[1]
    for out, error in [
        (buffers["a"], pssr.InputError),
        (bytearray(10), pssr.InputError),
        (bytes(999), TypeError),
    ]:
        with pytest.raises(error, match="`out`"):
            store.answer(query, out=out)
    with pytest.raises(pssr.InputError, match="contiguous"):
        pssr.Store.from_records(numpy.zeros((9, 8))[:, ::2])
    with pytest.raises(TypeError, match="Python objects"):
        pssr.Store.from_buffers({"a": numpy.array([None])})
    with pytest.raises(pssr.InputError, match="not below the prime"):
        pssr.Store.from_records(numpy.full((2, 2), 255, numpy.uint8), prime=251)


def test_shards_sum_to_the_answer(store, tmp_path):
    query = pssr.query(pssr.plan("full:5,2", scheme="coded"), store.manifest, [1, 5]).queries[0]
    shards = [pssr.Shard.cut(store, number, 3, tmp_path / f"shard-{number}") for number in (3, 1, 2)]
    pssr.Shard(tmp_path / "shard-2").verify(store.manifest)
    parts = [shard.answer(query) for shard in shards]
    assert pssr.sum_parts(parts) == store.answer(query)
    with pytest.raises(pssr.WrongAnswerError, match="shard 3/3 is missing"):
        pssr.sum_parts(parts[1:])
    with pytest.raises(pssr.InputError, match="another store"):
        shards[0].verify(pssr.Store.from_buffers({"a": b""}).manifest)


def test_an_error_is_raised_by_its_cause(store, tmp_path):
    plan = pssr.plan("contiguous:5,2", scheme="plain")
    with pytest.raises(pssr.DemandError):
        pssr.query(plan, store.manifest, ["a.txt", "e.txt"])
    with pytest.raises(pssr.InputError, match="either names or a label"):
        pssr.query(plan, store.manifest)
    with pytest.raises(pssr.FormatError, match="a plan, not a query"):
        store.answer(bytes(plan))
    with pytest.raises(FileNotFoundError) as raised:
        pssr.Store(tmp_path / "nowhere")
    assert raised.value.filename == str(tmp_path / "nowhere")

    request = pssr.query(plan, store.manifest, "a.txt")
    answers = [bytearray(store.answer(query)) for query in request.queries]
    answers[0][200] ^= 1
    with pytest.raises(pssr.WrongAnswerError, match="does not match its hash"):
        pssr.decode(request.secret, answers)
    (tmp_path / "store").write_bytes(b"")
    with pytest.raises(pssr.FormatError, match="changed in place"):
        store.answer(request.queries[0])

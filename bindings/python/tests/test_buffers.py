"""Which objects count as bytes, to read from and to write into."""

import ctypes

import numpy
import pytest

import pssr

WITH_OBJECT = [("id", "i8"), ("name", "O")]
WITH_POINTERS = {
    "objects": lambda: numpy.zeros(4096, object),
    "a field of objects": lambda: numpy.zeros(4096, WITH_OBJECT),
    "a nested field": lambda: numpy.zeros(4096, [("outer", [("inner", "O", (2,))])]),
    "objects as padding": lambda: numpy.zeros(4096, WITH_OBJECT)[["id"]],
    "objects cast to bytes": lambda: memoryview(numpy.zeros(4096, WITH_OBJECT)).cast("B"),
    "ctypes objects": lambda: (ctypes.py_object * 4096)(),
    "ctypes strings": lambda: (ctypes.c_char_p * 4096)(),
    "ctypes wide strings": lambda: (ctypes.c_wchar_p * 4096)(),
    "ctypes pointers": lambda: (ctypes.POINTER(ctypes.c_int) * 4096)(),
}


class Block(ctypes.Structure):
    _fields_ = (("OPz", ctypes.c_uint8 * 16384),)


PLAIN = {
    "ctypes bytes": lambda: ctypes.create_string_buffer(16384),
    "ctypes rows": lambda: (ctypes.c_uint32 * 64 * 64)(),
    "a ctypes structure": Block,
    "fields named like pointers": lambda: numpy.zeros(1024, [("O", "i8"), ("Pz", "f8")]),
    "complex numbers": lambda: numpy.zeros(1024, complex),
}


@pytest.fixture
def query(store):
    return pssr.query(pssr.plan("full:5,1", scheme="plain"), store.manifest, 1).queries[1]


@pytest.mark.parametrize("name", WITH_POINTERS)
def test_pointers_are_neither_served_nor_overwritten(name, store, query):
    with pytest.raises(TypeError, match="pointers"):
        pssr.Store.from_records(WITH_POINTERS[name](), record_size=16)
    with pytest.raises(TypeError, match="pointers"):
        store.answer(query, out=WITH_POINTERS[name]())


@pytest.mark.parametrize("name", PLAIN)
def test_plain_data_of_any_type_is_written_and_served(name, store, query):
    buffer = PLAIN[name]()
    assert store.answer(query, out=buffer) == store.answer(query)
    assert bytes(buffer).startswith(store.answer(query))
    served = pssr.Store.from_records(buffer, record_size=256)
    assert served.manifest.id == pssr.Store.from_records(bytes(buffer), record_size=256).manifest.id


def test_the_rows_of_a_ctypes_array_are_its_records():
    assert len(pssr.Store.from_records((ctypes.c_uint32 * 8 * 5)()).manifest) == 5

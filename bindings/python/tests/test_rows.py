"""Rows of JSON that are valid, and that Python's own reader gives up on."""

import json
from decimal import Decimal

import pytest

import pssr
from pssr._rows import parse_json

DEPTH = 20_000


def test_a_huge_integer_is_exact():
    digits = "7" * 100_000
    row = parse_json(f'{{"huge": -{digits}, "small": 7}}'.encode())
    assert row == {"huge": Decimal("-" + digits), "small": 7}
    assert type(row["small"]) is int


def test_any_depth_is_read():
    inner = {"a]": ['{"\\', -1.5e3, None, True, "\u00e9"], "": {}, "b": []}
    value = parse_json(('{"k": [1, ' * DEPTH + json.dumps(inner) + "]}" * DEPTH).encode())
    for _ in range(DEPTH):
        first, value = value["k"]
        assert first == 1
    assert value == inner


@pytest.mark.parametrize(
    "end", ["", "]" * (DEPTH + 1), "}" * DEPTH, "{1}" + "]" * DEPTH, "x" + "]" * DEPTH], ids=len
)
def test_a_row_that_is_not_json_is_a_format_error(end):
    for row in (b"{", b"\xff", ("[" * DEPTH + end).encode()):
        with pytest.raises(pssr.FormatError):
            parse_json(row)


def test_a_lookup_returns_such_rows(tmp_path, serve):
    rows = f'{{"id": "huge", "v": {"7" * 5000}}}\n{{"id": "deep", "v": {"[" * 5000}{"]" * 5000}}}\n'
    (tmp_path / "rows.jsonl").write_text(rows)
    built = pssr.catalog(tmp_path / "rows.jsonl", tmp_path / "catalog", key="id", window=16 << 10)
    found = pssr.lookup(serve([built.path] * 2), ["huge", "deep"])
    assert found["huge"][0]["v"] == Decimal("7" * 5000)
    assert found["deep"][0]["id"] == "deep"

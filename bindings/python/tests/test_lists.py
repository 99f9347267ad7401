"""`catalog` reads lists through the same code as the command."""

import bz2
import gzip
import json
import lzma
import warnings
import zipfile

import pytest

import pssr

DIGEST = "F3BBBD66A63D4BF1747940578EC3D0103530E21D"
LEAKED = f"{DIGEST}:17043\r\n{'A' * 40}:1\r\n".encode()


def build(folder, name, contents, **options):
    (folder / name).write_bytes(contents)
    return pssr.catalog(folder / name, folder / "catalog", **options)


def test_a_compressed_list_gives_the_root_of_the_plain_one(tmp_path):
    plain = build(tmp_path, "p.txt", LEAKED, separator=":", header=False)
    for pack in (bytes, gzip.compress, bz2.compress, lzma.compress):
        assert build(tmp_path, "packed", pack(LEAKED)).root == plain.root
    with zipfile.ZipFile(tmp_path / "p.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("p.txt", LEAKED)
    assert pssr.catalog(tmp_path / "p.zip", tmp_path / "catalog").root == plain.root
    with pytest.raises(pssr.InputError, match="cut short"):
        build(tmp_path, "cut.txt.gz", gzip.compress(LEAKED)[:-3])


def test_a_digest_in_the_other_case_is_an_error_unless_case_is_ignored(serve, tmp_path):
    urls = serve([build(tmp_path, "p.txt", LEAKED).path] * 2)
    with pytest.raises(pssr.InputError, match="capitals"):
        pssr.lookup(urls, DIGEST.lower())
    urls = serve([build(tmp_path, "p.txt", LEAKED, ignore_case=True).path] * 2)
    [[row]] = pssr.lookup(urls, DIGEST.lower()).values()
    assert row["2"] == "17043"


def test_a_doubt_is_a_warning_that_names_a_keyword(tmp_path):
    headerless = b"ann@example.com,SiteA\nbob@example.com,SiteB\n"
    with pytest.warns(UserWarning, match="header=False"):
        assert build(tmp_path, "n.csv", headerless).keys == 1
    with pytest.warns(UserWarning, match="skipped 1 bad row"):
        assert build(tmp_path, "b.csv", b"k,v\na,1\nb,2,3\n", skip_bad_rows=True).keys == 1
    with warnings.catch_warnings(action="error"):
        assert build(tmp_path, "n.csv", headerless, header=False).keys == 2
        assert build(tmp_path, "q.csv", b'k,v\n1,"a\n2,"b"\n', quotes=False).keys == 2
        assert build(tmp_path, "c.txt", b"Title\n; why\na\n", comment=";", skip_lines=1).keys == 1
        assert build(tmp_path, "a.json", json.dumps([{"id": 1}, {"id": 2}], indent=2).encode()).keys == 2

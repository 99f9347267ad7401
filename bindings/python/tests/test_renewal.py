"""Certificates and tokens that are renewed while a server runs."""

import argparse
import ssl
import subprocess
import urllib.error
import urllib.request

import pytest

import pssr
from pssr.ray import __main__ as main


def install(files, token):
    """Writes a new self-signed certificate, its key and `token`. Returns the certificate."""
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    outputs = ["-out", files.tls_cert, "-keyout", files.tls_key]
    subprocess.run([*request.split(), *outputs], check=True, capture_output=True)
    files.token_file.write_text(token + "\n")
    return files.tls_cert.read_text()


def status(server, certificate, token):
    """The status of a request by a client that trusts only `certificate`."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.load_verify_locations(cadata=certificate)
    handlers = [urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)]
    request = urllib.request.Request(server.url + "/v1/info", headers={"authorization": f"Bearer {token}"})
    try:
        with urllib.request.build_opener(*handlers).open(request) as response:
            return response.status
    except urllib.error.HTTPError as error:
        return error.code


def test_a_reload_renews_the_certificate_and_the_token_or_keeps_the_old_ones(store, tmp_path, caplog):
    files = argparse.Namespace(**{name: tmp_path / name for name in ["tls_cert", "tls_key", "token_file"]})
    old = install(files, "old")
    with pssr.Server(store, tls_cert=files.tls_cert, tls_key=files.tls_key, token="old") as server:
        assert status(server, old, "old") == 200
        new = install(files, "new")
        main._renew_credentials(server, files)
        assert (status(server, new, "new"), status(server, new, "old")) == (200, 401)

        files.tls_cert.write_text(old)
        files.token_file.write_text("")
        main._renew_credentials(server, files)
        assert "keeping the old certificate" in caplog.text
        assert "keeping the old token" in caplog.text
        assert status(server, new, "new") == 200


def test_a_server_must_allow_a_connection(store):
    with pytest.raises(pssr.InputError, match="at least one connection"):
        pssr.Server(store, max_connections=0)

"""TLS on the client socket and on sessions, with certificates made as the docs say."""

import re
import shutil
import socket
import ssl
import subprocess
from pathlib import Path

import pytest

from routerd import Client, InputError, UnreachableError
from routerd.daemon.transport.credentials import load_contexts
from routerd.formats.config_file import load_config
from routerd.model.config import TlsConfig

from daemon_support import TOKEN, free_port, running
from support import wait_until

SECTION = (Path(__file__).parents[2] / "docs/deployment.md").read_text().split("\n### TLS\n")[1]

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


def made_by_the_docs(folder):
    script, config = (
        re.search(rf"```{kind}\n(.*?)```", SECTION, re.S)[1] for kind in ("sh", "yaml")
    )
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, capture_output=True)
    (folder / "router.yaml").write_text(config)
    return load_config(folder / "router.yaml").tls.files()


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    return made_by_the_docs(tmp_path_factory.mktemp("ours"))


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    return made_by_the_docs(tmp_path_factory.mktemp("foreign"))


async def test_both_clients_book_over_a_link_with_tls(tmp_path, tls, foreign):
    port, trusted = free_port(), tls["authority"]
    with (
        running(tmp_path, "B", "listen", port, tls=tls),
        running(tmp_path, "A", "connect", port, tls=tls) as a,
        a.client(tls=trusted) as blocking,
    ):
        wait_until(lambda: a.link(tls=trusted)["up"])
        blocking.subscribe(["booking"])
        assert list(blocking.events(timeout=0)) == []
        async with Client(*a.config.client, TOKEN, tls=trusted) as client:
            avoid = [f"{number:0200}" for number in range(500)]
            booking = await client.reserve("B", "1G", "1h", avoid=avoid)
            assert (await client.trace("B"))["ok"]
        assert next(blocking.events())["booking"] == booking
        with pytest.raises(UnreachableError, match="certificate verify failed"):
            a.status(tls=foreign["authority"])
        with pytest.raises(UnreachableError, match="certificate verify failed"):
            await Client(*a.config.client, TOKEN, tls=True).status()
        with pytest.raises(UnreachableError, match="takes only TLS"):
            a.status()


def test_each_end_of_a_tls_connection_hears_the_others_goodbye(tmp_path, tls):
    context = ssl.create_default_context(cafile=tls["authority"])
    with running(tmp_path, "A", "listen", free_port(), tls=tls) as router:

        def connect():
            plain = socket.create_connection(router.config.client, timeout=20)
            return context.wrap_socket(
                plain, server_hostname="127.0.0.1", suppress_ragged_eofs=False
            )

        with connect() as leaving, leaving.unwrap() as plain:
            assert plain.recv(1) == b""
        with connect() as dismissed, dismissed.makefile("rb") as answers:
            dismissed.sendall(b"\xc1")
            assert b"not MessagePack" in answers.read()


@pytest.mark.parametrize(
    ("near", "far", "host", "complaint"),
    [
        ("tls", "foreign", "127.0.0.1", "certificate is refused: self.signed"),
        ("tls", "tls", "localhost", "certificate is refused: Hostname mismatch"),
        ("tls", None, "127.0.0.1", "this end speaks TLS, and the other one does not"),
        (None, "tls", "127.0.0.1", "the other end speaks TLS, and this one does not"),
    ],
)
def test_a_link_that_tls_keeps_down_says_why(tmp_path, request, near, far, host, complaint):
    near, far = (name and request.getfixturevalue(name) | {"client": False} for name in (near, far))
    port = free_port()
    with (
        running(tmp_path, "B", "listen", port, tls=far),
        running(tmp_path, "A", "connect", f"{host}:{port}", tls=near) as a,
    ):
        wait_until(lambda: re.search(complaint, a.link()["problem"] or ""))
        assert not a.link()["up"]


def test_bad_files_are_named(tls, foreign):
    for change, complaint in (
        ({"key": "missing.key"}, "tls.key: missing.key: cannot read it"),
        ({"key": foreign["key"]}, "and its own key in"),
        ({"authority": tls["key"]}, "tls.authority: .* expected PEM certificates"),
    ):
        with pytest.raises(InputError, match=complaint):
            load_contexts(TlsConfig.model_validate(tls | change))
    with pytest.raises(InputError, match=r"missing\.pem: cannot read it"):
        Client("127.0.0.1", 1, TOKEN, tls="missing.pem")

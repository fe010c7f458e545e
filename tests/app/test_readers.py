"""A busy `triskel serve` lends connections to reader processes, and its clients see no difference."""

import http.client
import json
import select
import signal
import subprocess
import time
from contextlib import ExitStack, closing
from urllib.parse import urlencode

import pytest

from tests import servers
from tests.cluster.backing import eventually

pytestmark = pytest.mark.slow

# Every load counts as high, and every small query as quick, however busy the machine is.
EAGER = (
    "from triskel.app.readers import lender; from triskel.core.engine import budget; from triskel.cli.main import main;"
    "lender.BUSY_SHARE = 0; budget._SMALL_SECONDS = 60; main()"
)
TOKEN = {"authorization": "Bearer secret"}


def children(server):
    listed = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,stat="], capture_output=True, text=True, check=True).stdout
    rows = map(str.split, listed.splitlines())
    return [int(pid) for pid, parent, state in rows if int(parent) == server.process.pid and state[0] != "Z"]


def ask(connection, query, headers=TOKEN):
    connection.request("GET", f"/sparql?{urlencode({'query': query})}", headers=headers)
    reply = connection.getresponse()
    return reply.status, json.loads(reply.read())


def value(connection, n):
    status, answer = ask(connection, f"SELECT ?v {{ <urn:s{n}> <urn:p> ?v }}")
    assert status == 200
    return [row["v"]["value"] for row in answer["results"]["bindings"]]


def lent_connections(server, connections):
    """Keeps all connections busy until some are answered while the server itself is stopped, and returns those."""

    def is_answered(connection):
        connection.request("GET", f"/sparql?{urlencode({'query': 'SELECT ?v { <urn:s0> <urn:p> ?v }'})}", headers=TOKEN)
        return bool(select.select([connection.sock], [], [], 0.1)[0])

    def attempt():
        until = time.monotonic() + 1
        while time.monotonic() < until:
            for n, connection in enumerate(connections):
                assert value(connection, n) == [str(n)]
        server.process.send_signal(signal.SIGSTOP)
        try:
            answered = [it for it in connections if is_answered(it)]
        finally:
            server.process.send_signal(signal.SIGCONT)
        for connection in connections:
            assert b'"0"' in connection.getresponse().read()
        return answered

    return eventually(attempt, 120, every=0)


def test_lent_connections_get_the_same_answers_and_refusals_and_see_every_write(tmp_path, monkeypatch):
    monkeypatch.setattr(servers, "COMMAND", [servers.COMMAND[0], "-c", EAGER])
    with servers.serve(tmp_path, "--admin-token", "secret", "--request-processes", "2") as server, ExitStack() as stack:
        server.http.headers.update(TOKEN)

        def update(text):
            server.http.post("/sparql", data={"update": text}).raise_for_status()

        update(f"INSERT DATA {{ {''.join(f'<urn:s{n}> <urn:p> {n} . ' for n in range(20))} }}")
        address = server.url.removeprefix("http://")
        connections = [stack.enter_context(closing(http.client.HTTPConnection(address, timeout=60))) for _ in range(4)]

        first, *_ = lent_connections(server, connections)
        assert ask(first, "SELECT ?v { <urn:s1> <urn:p> ?v }", {"authorization": "Bearer wrong"})[0] == 401
        first, *_ = lent_connections(server, connections)
        assert ask(first, "SELECT nonsense")[0] == 400

        lent = lent_connections(server, connections)
        update("INSERT DATA { <urn:s19> <urn:p> 'new' }")
        assert [sorted(value(it, 19)) for it in lent] == [["19", "new"]] * len(lent)
        assert sorted(value(lent_connections(server, connections)[0], 19)) == ["19", "new"]
        (reader,) = children(server)

    def is_gone():
        listed = subprocess.run(["ps", "-o", "stat=", "-p", str(reader)], capture_output=True, text=True, check=False)
        return listed.stdout.strip()[:1] in ("", "Z")

    eventually(is_gone)

"""The shared server, run as a process around a small application."""

import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest

APPLICATION = """
import functools, threading, time
from fastapi import Request
from triskel.core.engine.budget import Budget
from triskel.web.app import ServiceApp
from triskel.web.bodies import body_file
from triskel.web.server import listen, serve_on

app = ServiceApp("Test", lambda: "It is still loading.")
go = threading.Event()

@app.get("/slow")
async def slow():
    print("begun", flush=True)
    await app.workers.run(time.sleep, 0.5)

@app.get("/bug")
async def bug():
    await app.workers.run(int, "a secret")

@app.get("/deep")
async def deep():
    # Each level passes through C, and so takes room on the thread's stack.
    down = functools.cache(lambda depth: depth and down(depth - 1))
    await app.workers.run(down, 40_000)

@app.post("/go")
async def release():
    go.set()

@app.post("/upload")
async def upload(request: Request):
    async with body_file(request.receive, Budget()) as file:
        print(await app.workers.run(lambda: go.wait() and len(file.read())), flush=True)

serve_on(app, listen("127.0.0.1", 0), lambda url: print(url, flush=True))
print("stopped")
"""


@contextmanager
def started():
    with subprocess.Popen([sys.executable, "-c", APPLICATION], stdout=subprocess.PIPE, text=True) as process:
        try:
            with httpx.Client(base_url=process.stdout.readline().strip(), trust_env=False, timeout=30) as http:
                yield process, http
        finally:
            process.kill()


@pytest.fixture(scope="module")
def server():
    with started() as running:
        yield running


def test_a_service_that_is_not_ready_is_alive_and_says_why(server):
    _, http = server
    reply = http.get("/readyz")
    assert (reply.status_code, reply.json()["detail"]) == (503, "It is still loading.")
    assert http.get("/healthz").status_code == 200


def test_a_bug_is_a_problem_that_gives_nothing_away(server):
    reply = server[1].get("/bug")
    assert (reply.status_code, reply.headers["Content-Type"]) == (500, "application/problem+json")
    assert "secret" not in reply.text


def test_a_worker_can_recurse_deeply(server):
    assert server[1].get("/deep").status_code == 200


def test_an_upload_waits_for_its_reader(server):
    process, http = server
    body = memoryview(bytes(100 << 20))
    with socket.create_connection(("127.0.0.1", http.base_url.port), timeout=0.3) as connection:
        connection.sendall(b"POST /upload HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % len(body))
        sent = 0
        with pytest.raises(TimeoutError):
            while sent < len(body):
                sent += connection.send(body[sent:])
        http.post("/go")
        connection.settimeout(30)
        connection.sendall(body[sent:])
        assert int(process.stdout.readline()) == len(body)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_lets_requests_finish_and_returns_to_the_caller(number):
    with started() as (process, http), ThreadPoolExecutor() as pool:
        reply = pool.submit(http.get, "/slow")
        assert process.stdout.readline() == "begun\n"
        process.send_signal(number)
        assert reply.result().status_code == 200
        assert (process.stdout.read(), process.wait()) == ("stopped\n", 0)


def exchange(server, request):
    """All that the server sends until it closes the connection."""
    with socket.create_connection(("127.0.0.1", server[1].base_url.port), timeout=30) as connection:
        connection.sendall(request)
        with connection.makefile("rb") as replies:
            return replies.read()


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (b"GET /healthz HTTP/1.0\r\n\r\n", 200),
        (b"GET http://x/healthz?a HTTP/1.1\r\nConnection: close\r\n\r\n", 200),
        (b"GET /health%7A HTTP/1.1\r\nConnection: close\r\n\r\nleft over", 200),
        (b"POST /nowhere HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n", 404),
        (b"POST /nowhere HTTP/1.1\r\nConnection: close\r\nContent-Length: 9000000\r\n\r\n" + bytes(9_000_000), 404),
        (b"\x16\x03\x01 the start of TLS", 400),
        (b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", 400),
        (b"CONNECT x:1 HTTP/1.1\r\n\r\n", 400),
        ("GET /é HTTP/1.1\r\n\r\n".encode(), 400),
        (b"GET / HTTP/1.1\r\nA: " + b"a" * (3 << 20), 413),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_a_connection_that_cannot_go_on_gets_one_reply_and_is_closed(server, request_bytes, status):
    reply = exchange(server, request_bytes)
    assert reply.startswith(b"HTTP/1.1 %d" % status)
    assert reply.count(b"\r\nconnection: close\r\n") == reply.count(b"\r\ndate: ") == 1


def test_pipelined_requests_are_answered_in_order_past_an_unread_body(server):
    unread = b"POST /nowhere HTTP/1.1\r\nContent-Length: 900000\r\n\r\n" + bytes(900_000)
    head = b"HEAD /nowhere HTTP/1.1\r\n\r\n"
    replies = exchange(server, b"GET /readyz HTTP/1.1\r\n\r\n" + unread + head + b"GET /healthz HTTP/1.1\r\n\r\n?")
    replies = replies.split(b"HTTP/1.1 ")[1:]
    assert [int(reply[:3]) for reply in replies] == [503, 404, 404, 200, 400]
    assert replies[2].endswith(b"\r\n\r\n")

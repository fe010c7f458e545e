"""The commands of the README and the docs, taken from the Markdown and run against a real `triskel serve`."""

import gzip
import json
import re
import shlex
import shutil
import subprocess
import tomllib
from contextlib import ExitStack
from functools import cache
from itertools import pairwise
from unittest import mock

import pytest

from tests.conftest import missing
from tests.deploy.chart import render
from tests.release import surface
from tests.release.commands import reaching_only, triskel
from tests.release.manual import FILES, NOT_RUN, ON_THE_EXAMPLE, PAGES, ROOT, SHOWN_ONLY, STORES, blocks_of, commands_of
from tests.servers import COMMAND, environment, running
from triskel.core.datalog.profiles import Row

PROGRAMS = {"triskel", "curl", "cat", "echo", "export", "gzip", "openssl"}
"""Those that a test may run."""
_JOINERS = {"|", "||", "&&", ";", "&", "("}


class Reader:
    """Types the blocks of a page into one folder. Variables and a `triskel serve` last to the end of their block."""

    def __init__(self, server, folder):
        self._shared, self._folder = server, folder
        self._names = {"Row": Row}

    def follow(self, block):
        self._server, self._variables = self._shared, {}
        with ExitStack() as self._stack:
            if block.language in ("sh", "console"):
                for command in commands_of(block):
                    self._type(command)
            elif block.language == "python":
                with reaching_only(self._server.url):
                    exec(STORES.sub(self._server.url, block.text), self._names)
            elif block.language == "sparql":
                kind = "update" if re.search(r"^(INSERT|DELETE) ", block.text, re.MULTILINE) else "query"
                reply = self._server.http.post("/sparql", data={kind: f"PREFIX : <urn:x:> {block.text}"})
                assert reply.is_success, reply.text
            else:
                assert block.language in SHOWN_ONLY, f"A block in {block.language} is neither run nor listed."
                assert not re.search(r"^(\$|triskel|curl|make) ", block.text, re.MULTILINE), "Mark the block as sh."

    def _type(self, command):
        if variables := re.findall(r"\bTRISKEL_\w+", command.text):
            assert set(variables) <= surface.variables() | {"TRISKEL_TEST_DATA"}
        if command.text.startswith(tuple(NOT_RUN)):
            check_arguments(command.words, self._variables)
            return
        command = command._replace(text=STORES.sub(self._server.url, command.text))
        words = command.words
        self._refuse_what_is_unsafe(command)
        if words[:2] == ["triskel", "serve"]:
            # The last flag wins, and `running` adds a free port.
            self._server = self._stack.enter_context(running(*words[1:], "--host", "127.0.0.1", env=self._variables))
        elif words[0] == "export":
            exported = self._in_shell(f"{command.text}\nenv -0").split("\0")
            names = re.findall(r"(\w+)=", command.text)
            self._variables |= {
                name: value for name, _, value in (it.partition("=") for it in exported) if name in names
            }
        elif words[:2] == ["triskel", "restore"]:
            # The one server plays both the old store and the new.
            before = self._quads()
            self._server.http.delete("/store?all").raise_for_status()
            self._in_process(words)
            assert self._quads() == before
        else:
            is_plain = words[0] == "triskel" and not set(words) & {*_JOINERS, ">", "<"}
            output = self._in_process(words) if is_plain else self._in_shell(command.text)
            assert command.output is None or _comparable(output) == _comparable(command.output), command.text

    def _refuse_what_is_unsafe(self, command):
        words = command.words
        programs = {words[0], *re.findall(r"\$\((\w+)", command.text)}
        programs |= {word for before, word in pairwise(words) if before in _JOINERS}
        assert programs <= PROGRAMS, f"Neither run nor listed in NOT_RUN: {command.text}"
        addresses = re.findall(r"(?:--url[ =]|TRISKEL_URL=)(\S+)", command.text)
        if "curl" in programs:
            addresses += [word for word in words if re.match("https?://", word)] or ["no address"]
        assert all(it.startswith(self._server.url) for it in addresses), f"Not the test's own server: {command.text}"
        for program in programs & {"curl", "gzip", "openssl"}:
            if not shutil.which(program):
                missing(f"{program} is not installed")

    def _in_process(self, words):
        with reaching_only(self._server.url):
            done = triskel(*words[1:], **self._variables | {"TRISKEL_URL": self._server.url})
        assert done.status == 0, f"{shlex.join(words)}\n{done.said}"
        assert not re.search(r"\b0 (rows|hits)|: 0[,.]", done.said), f"This finds nothing: {shlex.join(words)}"
        return done.output

    def _in_shell(self, text):
        # Whatever address curl is given, it connects to the test's server.
        own = self._server.url.removeprefix("http://")
        (self._folder / ".curlrc").write_text(f'fail\nsilent\nshow-error\nnoproxy = "*"\nconnect-to = "::{own}"\n')
        script = f'set -e -o pipefail\ntriskel() {{ {shlex.join(COMMAND)} "$@"; }}\n{text}'
        variables = self._variables | {"TRISKEL_URL": self._server.url, "CURL_HOME": str(self._folder)}
        done = subprocess.run(
            ["bash", "-c", script], env=environment(**variables), input="", capture_output=True, text=True, timeout=60
        )
        assert done.returncode == 0, f"{text}\n{done.stderr}"
        return done.stdout

    def _quads(self):
        return sorted(re.sub(r"_:\S+", "_:", self._server.http.get("/store").text).splitlines())


def _comparable(output):
    """Versions, ranks and scores depend on what the server has done before."""
    if output.startswith("{"):
        output = json.dumps(json.loads(output))
    return re.sub(r'"(version|rank|score)": [-\d.e]+', r"\1", output).split()


def check_arguments(words, variables):
    """For a command that is not run: what it names has to exist."""
    text = " ".join(words)
    match words:
        case ["triskel", "salvage", *arguments]:
            assert "is not a folder" in triskel("salvage", *arguments).said, text
        case ["triskel", *arguments]:
            with (
                mock.patch("triskel.logs.start_logging"),
                mock.patch("triskel.cli.servers.expand"),
                mock.patch("triskel.app.single_process.serve") as serve,
                mock.patch("triskel.app.cluster_member.run_service") as service,
                mock.patch("triskel.app.local_cluster.cluster_up") as cluster,
            ):
                assert arguments[0] in ("serve", "service", "cluster")
                done = triskel(*arguments, **variables)
            assert serve.called or service.called or cluster.called, f"{text}\n{done.said}"
        case ["make", *arguments]:
            for line in _recipe(*arguments).splitlines():
                if line.startswith(".venv/bin/triskel "):
                    check_arguments(shlex.split(line.removeprefix(".venv/bin/")), variables)
        case ["pip", "install", requirement]:
            extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
            assert set(re.findall(r"\w+", requirement.partition("[")[2])) <= extras.keys(), text
        case ["pytest", path, *_]:
            assert (ROOT / path).exists(), text
        case ["for", "image", "in", *rest]:
            built = _recipe("images", "IMAGE_PREFIX=registry.example.org/triskel")
            assert f"for image in {' '.join(rest[: rest.index(';')])};" in built
            assert f"--tag {rest[rest.index('push') + 1]} " in built
        case ["helm", "install" | "upgrade", *_]:
            assert "charts/triskel" in words
            assert set(re.findall(r"--set ([\w.]+)=", text)) <= surface.chart_values(), text
            assert all((ROOT / path).exists() for path in re.findall(r"(?:-f|--values) (charts/\S+)", text)), text
        case ["helm", "test", *_]:
            assert any(kind == "Pod" for kind, _ in _chart())
        case ["kubectl", "port-forward", target, port, *_]:
            service = _chart()["Service", target.removeprefix("service/")]
            assert int(port) in [it["port"] for it in service["spec"]["ports"]]
        case ["kubectl", "get" | "delete", kinds, *_]:
            assert set(kinds.split(",")) <= {"job", *(kind.lower() for kind, _ in _chart())}, text
        case ["export", *_] if found := re.search(r"kubectl get secret (\S+) .*\{\.data\.([\w-]+)\}", text):
            assert found[2] in _chart()["Secret", found[1]]["data"]
        case _:
            pytest.fail(f"Nothing checks the arguments of: {text}")


@cache
def _chart():
    return render(release="triskel")


def _recipe(*arguments):
    if not shutil.which("make"):
        missing("make is not installed")
    # With no BUILDER given, even a dry run would ask Docker whether it is running.
    command = ["make", "--dry-run", "BUILDER=docker", *arguments]
    return subprocess.run(
        command,
        cwd=ROOT,
        env=environment(MAKEFLAGS="", VENV=".venv", ARGS=""),
        capture_output=True,
        text=True,
        check=True,
    ).stdout


@pytest.fixture
def reader(server, tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return Reader(server, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_the_examples_of_a_page_work(reader, server, page):
    if page in ON_THE_EXAMPLE:
        server.http.post("/store", content=(ROOT / "examples" / "solar-system.ttl").read_bytes()).raise_for_status()
    for block in blocks_of((ROOT / page).read_text()):
        print(f"{page}, line {block.line}")
        reader.follow(block)


@pytest.mark.parametrize("page", PAGES)
def test_the_flags_and_links_of_a_page_exist(page):
    text = (ROOT / page).read_text()
    for inline in re.findall(r"`(triskel [^`]*)`", text):
        assert set(re.findall(r" (--[a-z-]+)", inline)) <= surface.flags(), inline
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert ((ROOT / page).parent / target).exists(), target


@pytest.mark.parametrize(
    ("language", "text", "complaint"),
    [
        ("sh", "triskel status --no-such-flag", "No such option"),
        ("sh", "triskel cluster up --no-such-flag", "No such option"),
        ("sh", "triskel query 'SELECT * { ?s ?p ?o }'", "finds nothing"),
        ("sh", "curl http://127.0.0.1:7070/no-such-route", "404"),
        ("sh", "echo a | sort", "Neither run nor listed"),
        ("console", "$ echo a\nb", "echo a"),
        ("bash", "triskel status", "neither run nor listed"),
        ("", "triskel status", "Mark the block"),
    ],
)
def test_a_wrong_or_unlisted_example_fails(reader, language, text, complaint):
    (block,) = blocks_of(f"```{language}\n{text}\n```")
    with pytest.raises(AssertionError, match=complaint):
        reader.follow(block)

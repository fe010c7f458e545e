"""The commands that move whole files: `load`, `dump`, `backup` and `restore`."""

import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from triskel.cli.files import PACKED_SUFFIXES, STANDARD_STREAM, expand, open_input, write_output
from triskel.cli.flags import DEFAULT_URL, Output, Token, Url, connect, option
from triskel.cli.terminal import outcome, progress_bar, say, say_warnings, tracked
from triskel.core.rdf.formats import DATASET_FORMATS, N_QUADS, N_TRIPLES, RDF_FORMATS, by_extension, by_name
from triskel.errors import BadRequest, BadSyntax, TriskelError
from triskel.plurals import counted

if TYPE_CHECKING:
    from rich.progress import Progress

    from triskel.client.loading import Upload

_BACKUP_START = b"triskel backup\n"


def load(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Files, folders, or - for standard input.")],
    graph: Annotated[str | None, option("graph", "The graph to add to, if not the default graph.", "IRI")] = None,
    format: Annotated[
        str | None,
        option(
            "format",
            "nt, nq, ttl, trig, rdf, jsonld or rj, if not found by itself; edges or labels for SNAP text.",
            "FORMAT",
            "-f",
        ),
    ] = None,
    base: Annotated[str | None, option("base", "Resolves relative IRIs, if not the file's own URL.", "IRI")] = None,
    skip_invalid: Annotated[bool, option("skip-invalid", "Skip invalid lines and IRIs, and report them.")] = False,
    into_graph: Annotated[
        str | None, option("into-graph", "Put all quads here, whatever graph they name.", "IRI")
    ] = None,
    replace: Annotated[
        bool, option("replace", "Replace that graph, or else the default graph, by all the files in one transaction.")
    ] = False,
    encode_iris: Annotated[bool, option("encode-iris", "Keep invalid IRIs, percent-encoded.")] = False,
    context: Annotated[
        list[str] | None, option("context", "A local copy of a remote JSON-LD context. May repeat.", "URL=FILE")
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Add RDF files to the store, each whole or not at all."""
    from triskel.client.loading import Load

    request = Load(
        graph, into_graph, replace, format, base, skip_invalid, encode_iris, list(map(_context, context or ()))
    )
    paths, started = expand(files), time.monotonic()
    replies: list[dict[str, Any]] = []
    with connect(url, token) as connection:
        for batch in [paths] if replace else [[path] for path in paths]:
            name = _name_of(batch[0]) if len(batch) == 1 else "the files"
            try:
                with progress_bar() as progress:
                    replies.append(request.send(connection, [_upload(path, progress) for path in batch]))
            except (TriskelError, OSError) as error:
                if replies:
                    say(f"Stopped at {name}, after loading {len(replies):,} of {counted(len(paths), 'file')}.")
                if (
                    isinstance(error, BadRequest)
                    and len(batch) == 1
                    and (advice := _advice(error, batch[0], skip_invalid))
                ):
                    raise type(error)(f"{error}\n{advice}") from None
                raise
            _report_skipped(name, replies[-1])
            say_warnings(replies[-1])
    quads, seconds = sum(reply["quads"] for reply in replies), time.monotonic() - started
    say(f"Loaded {counted(quads, 'quad')} from {counted(len(paths), 'file')} in {seconds:.1f} s. {outcome(*replies)}")


def _upload(path: Path, progress: "Progress") -> "Upload":
    """Return the upload of a file, which is opened only when it is sent, since there may be many."""
    from triskel.client.loading import Upload, pieces_of

    def pieces() -> Iterator[bytes]:
        with open_input(path) as (file, size):
            yield from tracked(progress, pieces_of(file), _name_of(path), size)

    return Upload(pieces(), _name_of(path), None if path == STANDARD_STREAM else path.resolve().as_uri())


def _context(flag: str) -> tuple[str, bytes]:
    """Parse `--context URL=FILE` and read the file. The URL may have an equals sign of its own."""
    url, _, file = flag.rpartition("=")
    if not url or not file:
        raise BadRequest(f"--context takes URL=FILE, not {flag!r}.")
    return url, Path(file).expanduser().read_bytes()


def _name_of(path: Path) -> str:
    return "standard input" if path == STANDARD_STREAM else str(path)


def dump(
    output: Output = None,
    graph: Annotated[str | None, option("graph", "Only this graph: an IRI, or `default`.", "IRI")] = None,
    format: Annotated[
        str | None,
        option(
            "format", "nq, trig, jsonld, or for one graph nt, ttl or rdf. By the file's name, or nq.", "FORMAT", "-f"
        ),
    ] = None,
    inferred: Annotated[bool, option("inferred", "Also write what the reasoner derived.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Write out the store's quads as RDF."""
    chosen = by_name(format, RDF_FORMATS) if format else by_extension(str(output), RDF_FORMATS) or N_QUADS
    if chosen is None:
        raise BadRequest(f"There is no format called {format!r}. See `triskel dump --help`.")
    if graph is None and chosen not in DATASET_FORMATS:
        raise BadRequest(f"{chosen.title} holds one graph. Choose it with --graph IRI or --graph default, or use nq.")
    if output and output.suffix.lower() in PACKED_SUFFIXES - {".gz"}:
        raise BadRequest(f"A dump can be compressed as .gz. For {output.suffix}, pipe it through a compressor.")
    params, headers = {"graph": graph, "inferred": inferred}, {"Accept": chosen.media_type}
    with connect(url, token) as connection, connection.stream("GET", "/store", params, headers) as response:
        pieces = response.iter_bytes()
        _download(output, _gzipped(pieces) if output and output.suffix.lower() == ".gz" else pieces)


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write, or - for standard output.")],
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Save one version of the whole store, while writes go on."""
    with connect(url, token) as connection, connection.stream("GET", "/admin/backup") as response:
        _download(file, response.iter_bytes())
    if file != STANDARD_STREAM:
        say(f"Saved the store in {file}.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup, or - for standard input.")],
    graph: Annotated[
        str | None, option("graph", "Replace only this graph, in any store: an IRI, or `default`.", "IRI")
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Fill an empty store from a backup, or replace one graph."""
    from triskel.client.loading import pieces_of

    with open_input(file) as (source, size), connect(url, token) as connection, progress_bar() as progress:
        reply = connection.restore(tracked(progress, pieces_of(source), str(file), size), graph)
    say_warnings(reply)
    say(f"Restored. {outcome(reply)}")


def _advice(error: BadRequest, path: Path, skip_invalid: bool) -> str | None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_BACKUP_START)) == _BACKUP_START:
                return "It is a backup, which `triskel restore` reads."
    if isinstance(error, BadSyntax) and not skip_invalid and by_extension(path.name, (N_TRIPLES, N_QUADS)):
        return "Nothing of this file was loaded. --skip-invalid loads its good lines, and --format ttl reads Turtle."
    return None


def _report_skipped(name: str, reading: Mapping[str, Any]) -> None:
    if reading["skipped"]:
        say(f"Skipped {counted(reading['skipped'], 'invalid line')} of {name}, first of all:")
        for message in reading["first_skipped"]:
            say(f"  {message}")


def _download(path: Path | None, pieces: Iterable[bytes]) -> None:
    with progress_bar(wanted=path not in (None, STANDARD_STREAM)) as progress:
        write_output(path, tracked(progress, pieces, str(path), None))


def _gzipped(pieces: Iterable[bytes]) -> Iterator[bytes]:
    import zlib

    packer = zlib.compressobj(3, wbits=31)
    yield from map(packer.compress, pieces)
    yield packer.flush()

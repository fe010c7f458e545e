"""Files as people have them: packed, in other encodings, and under the wrong names."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pyoxigraph as ox
import pytest
import zstandard

from tests.core.rdf.reading import load, parsed, relabelled
from triskel.core.rdf.documents import ReadReport
from triskel.errors import BadRequest, BadSyntax, TooLarge, UnsupportedFormat

TRIPLES = {("<a:s>", "<a:p>", '"café\\nnoir"@fr', "default"), ("<a:s>", "<a:p>", "<a:o>", "default")}
QUADS = {(*triple[:3], "<a:g>") for triple in TRIPLES}
TEXTS = {
    "nt": '# A comment\n\n<a:s> <a:p> "café\\nnoir"@fr .\n<a:s> <a:p> <a:o> .\n',
    "nq": '<a:s> <a:p> "café\\nnoir"@fr <a:g> .\n<a:s> <a:p> <a:o> <a:g> .\n',
    "ttl": '@prefix a: <a:> .\na:s a:p """café\nnoir"""@fr,\n  a:o .\n',
    "trig": 'PREFIX a: <a:>\na:g {\n  a:s a:p """café\nnoir"""@fr, a:o\n}\n',
    "rdf": '<?xml version="1.0"?>\n<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="a:">\n'
    '<r:Description r:about="a:s"><p xml:lang="fr">café\nnoir</p><p r:resource="a:o"/></r:Description>\n</r:RDF>\n',
    "jsonld": '{"@id": "a:s",\n "a:p": [{"@value": "café\\nnoir", "@language": "fr"}, {"@id": "a:o"}]}\n',
}
COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstandard.compress}
MANY = "".join(f'<a:s{number}> <a:p> "{number * number}" .\n' for number in range(3000)).encode()


def expected(format):
    return QUADS if format in ("nq", "trig") else TRIPLES


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


PACKERS = COMPRESSORS | {"zip": lambda data: zipped({"a.nt": data}), "tar": lambda data: tarred({"a.nt": data})}


@pytest.mark.parametrize("format", TEXTS)
def test_encodings_and_line_ends_do_not_matter(format):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"):
        for line_end in ("\n", "\r\n", "\r"):
            text = TEXTS[format].replace("\n", line_end)
            assert load(text.encode(encoding), f"f.{format}", trickle=3) == expected(format)
            assert load(text.rstrip().encode(encoding)) == expected(format)


@pytest.mark.parametrize("format", TEXTS)
def test_the_text_outweighs_a_wrong_name(format):
    for extension in (*TEXTS, "TTL", "owl", "n3", "xml", "json", "txt", "nt.gz"):
        assert load(TEXTS[format], f"f.{extension}") == expected(format), extension


@pytest.mark.parametrize("format", ["nt", "ttl", "rdf", "jsonld"])
def test_the_text_outweighs_a_wrong_content_type(format):
    for kind in ("x-www-form-urlencoded", "n-triples", "rdf+xml", "json", "octet-stream; charset=ISO-8859-1"):
        assert load(TEXTS[format], media_type=f"application/{kind}") == TRIPLES, kind


@pytest.mark.parametrize("format", ["nq", "trig"])
def test_a_body_sent_as_triples_cannot_name_graphs(format):
    with pytest.raises(BadSyntax):
        load(TEXTS[format], media_type="Text/Turtle; charset=utf-8")


def test_the_users_word_on_the_format_binds():
    assert load(TEXTS["ttl"], "f.rdf", format="Turtle") == TRIPLES
    with pytest.raises(BadSyntax, match="line 1"):
        load(TEXTS["ttl"], "f.ttl", format="nt")
    with pytest.raises(UnsupportedFormat, match=r"'hdt' is not.*Turtle \(ttl\)"):
        load(TEXTS["ttl"], format="hdt")


def test_a_stated_legacy_encoding_is_read():
    assert load(TEXTS["rdf"].replace("?>", ' encoding="ISO-8859-1"?>').encode("latin-1")) == TRIPLES
    assert load(TEXTS["ttl"].encode("latin-1"), media_type="text/turtle; charset=latin1") == TRIPLES
    with pytest.raises(UnsupportedFormat, match="encoding zlib"):
        load(TEXTS["ttl"], media_type="text/turtle; charset=zlib")


@pytest.mark.parametrize("format", TEXTS)
def test_an_unstated_legacy_encoding_is_named(format):
    line = TEXTS[format].partition("é")[0].count("\n") + 1
    with pytest.raises(BadSyntax, match=f"line {line}, .*0xE9 is not UTF-8.*Latin-1"):
        load(TEXTS[format].encode("latin-1"))


def test_a_line_break_in_a_long_string_is_kept_if_the_lines_end_otherwise():
    assert load('<a:s> <a:p> """a\r\nb\r""" .\n', "f.ttl") == {("<a:s>", "<a:p>", '"a\\r\\nb\\r"', "default")}


@pytest.mark.parametrize("text", ["", "\n\n", "# Nothing yet\n", "\ufeff"])
@pytest.mark.parametrize("name", ["f", "f.nt", "f.ttl"])
def test_an_empty_document_has_no_quads(text, name):
    assert load(text, name) == set()


@pytest.mark.parametrize(
    ("data", "name", "cause"),
    [
        (b"<!DOCTYPE html>\n<html><title>404 Not Found</title>", "f.ttl", 'HTML page titled "404 Not Found"'),
        (b'<?xml version="1.0"?>\n<html xmlns="http://www.w3.org/1999/xhtml">', "f.rdf", "HTML page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "f.nt", "Git LFS"),
        (b"%PDF-1.7\n", "f.ttl", "binary"),
        (b"name,age\nAda,36\n", "f.csv", "does not look like RDF"),
        (b'<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>', "f.ttl", "root element <Error>"),
        (b'<Ontology xmlns="http://www.w3.org/2002/07/owl#"/>', "f.owl", "OWL/XML"),
        (b'{"message": "Not Found"}', "f.ttl", "JSON"),
        (zipped({"README": "Hello"}), "f.zip", "no RDF file"),
    ],
)
def test_what_is_not_rdf_is_named(data, name, cause):
    with pytest.raises(UnsupportedFormat, match=cause):
        load(data, name)


@pytest.mark.parametrize("codec", COMPRESSORS)
def test_every_member_of_a_compressed_file_is_read(codec):
    data = b"".join(map(COMPRESSORS[codec], (MANY[:1001], b"", MANY[1001:])))
    assert load(data, "f.ttl", trickle=501) == load(data + bytes(4)) == parsed(MANY, ox.RdfFormat.N_TRIPLES)
    with pytest.raises(BadRequest, match=f"damaged {codec} archive"):
        load(data + b"what follows is not a member")


@pytest.mark.parametrize("kind", PACKERS)
@pytest.mark.parametrize("format", ["nt", "ttl"])
def test_an_archive_that_is_cut_off_is_named(kind, format):
    data = PACKERS[kind](MANY)
    for size in (len(data) // 2, len(data.rstrip(b"\0")) - 1):
        with pytest.raises(BadRequest, match=f"{kind} archive that is cut off"):
            load(data[:size], format=format, skip_invalid=True)


def test_a_tar_archive_that_is_cut_between_two_files_is_named():
    with pytest.raises(BadRequest, match="cut off"):
        load(tarred({"a.nt": b"<a:s> <a:p> <a:o> .", "b.nt": MANY})[:1024])


@pytest.mark.parametrize("kind", PACKERS)
def test_the_size_limit_counts_what_is_unpacked(kind):
    data = PACKERS[kind](MANY)
    assert load(data, max_bytes=2 * len(MANY))
    with pytest.raises(TooLarge, match="max-body-size"):
        load(data, max_bytes=len(MANY) - 1)


def test_the_size_limit_counts_all_the_files_of_an_archive():
    with pytest.raises(TooLarge, match="max-body-size"):
        load(zipped({"a.nt": MANY, "b.nt": MANY}), max_bytes=len(MANY) + 1)


def test_packing_may_not_nest_without_end():
    data = MANY
    for _ in range(10):
        data = gzip.compress(data)
    with pytest.raises(TooLarge, match="packed more than"):
        load(data)


@pytest.mark.parametrize("pack", [zipped, lambda files: gzip.compress(tarred(files))])
def test_each_rdf_file_of_an_archive_is_a_document(pack):
    blank = b"_:a <a:p> <a:o> ."
    files = {"d/a.nt": blank, "d/b.nt.gz": gzip.compress(blank), "d/c": TEXTS["rdf"].encode()}
    files |= {"README.md": b"# Data\nHello", "pom.xml": b'<project a="b"/>', "__MACOSX/d/._a.nt": b"\0\5"}
    quads = load(pack(files), trickle=100)
    assert quads > TRIPLES
    assert len(quads) == len(TRIPLES) + 2
    with pytest.raises(BadSyntax, match=r"^all/bad\.nt, line 1"):
        load(pack(files | {"bad.nt": b"<a:s> ."}), "all")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "syntax"),
    [
        ("films/dbpedia-films.ttl.gz", ox.RdfFormat.TURTLE),
        ("films/dbpedia-ontology.rdf.gz", ox.RdfFormat.RDF_XML),
        ("films/schemaorg-30.0.nq.gz", ox.RdfFormat.N_QUADS),
    ],
)
def test_real_files_give_what_the_strict_parser_gives(path, syntax, test_data):
    data = (test_data / "real" / path).read_bytes()
    assert relabelled(load(data)) == relabelled(parsed(gzip.decompress(data), syntax))


@pytest.mark.parametrize(("name", "line"), [("celenderis.rdf", 33), ("coropissus.rdf", 31), ("hamburg.rdf", 28)])
def test_real_invalid_iris_are_refused_or_skipped(name, line, test_data):
    data = (test_data / "real/nomisma/invalid-iris" / name).read_bytes()
    assert b"dbpedia.org" in data.splitlines()[line - 1]
    with pytest.raises(BadSyntax, match=f"{name}, line {line}, .*dbpedia.org.* IRI"):
        load(data, name)
    load(data, name, skip_invalid=True, reading=(reading := ReadReport()))
    assert reading.skipped == 1
    assert reading.quads == len(list(ox.parse(data, ox.RdfFormat.RDF_XML, lenient=True))) - 1

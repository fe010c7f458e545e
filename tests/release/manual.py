"""The examples in the README and the docs, what each page takes for granted, and what cannot be run in a test."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt
from rdflib import RDF

ROOT = Path(__file__).parents[2]
PAGES = [
    "README.md",
    "CONTRIBUTING.md",
    "services/README.md",
    "examples/README.md",
    *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md")),
]

SHOWN_ONLY = {"json", "xml", "yaml", "mermaid", "text", ""}
"""The languages of blocks that hold data or a drawing."""

NOT_RUN = {
    "make ": "it installs packages or builds images",
    "pip install ": "it installs packages",
    "pytest ": "the suite would run itself",
    "for image in ": "it needs Docker and a registry",
    "helm ": "it needs Kubernetes",
    "kubectl ": "it needs Kubernetes",
    "export TRISKEL_TOKEN=$(kubectl ": "it needs Kubernetes",
    "triskel cluster up": "it takes long, and tests/app/test_cluster_up.py runs it",
    "triskel salvage ": "it needs the folders of a stopped store; tests/durability/test_salvage.py runs it",
    "triskel service ": "it names the hosts of a real cluster; tests/cluster/test_faults.py runs the services",
}
"""By how the command starts. test_manual.py checks the arguments of each."""

STORES = re.compile(r"http://(127\.0\.0\.1|old|new|cluster):7070")
"""The addresses that stand for the test's own server."""

ON_THE_EXAMPLE = {"README.md", "examples/README.md", "docs/guides.md", "docs/operations.md", "docs/search.md"}
"""These pages expect the data of `make run`. The others start on an empty store."""

_PREFIXES = """
    @prefix : <http://example.org/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    @prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix skos: <http://www.w3.org/2004/02/skos/core#> .
    @prefix brick: <https://brickschema.org/schema/1.1/Brick#> .
"""
FILES = {
    "shop.jsonld": '{"@context": "https://schema.org/", "@id": "urn:shop", "name": "Shop"}',
    "schemaorg.jsonld": '{"@context": {"@vocab": "http://schema.org/"}}',
    "ontology.ttl": _PREFIXES + ":Author rdfs:subClassOf :Person . :Cat rdfs:subClassOf :Pet . :tom a :Cat .",
    "data.nt": f"<http://example.org/ada> <{RDF.type}> <http://example.org/Author> .",
    "ontology.owl": '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Bag/></rdf:RDF>',
    "people.ttl": "<ada> a <Person> .",
    "dumps/one.nt": "<urn:a> <urn:p> <urn:b> .",
    "more-files/two.nt": "<urn:b> <urn:p> <urn:c> .",
    "dump.nt.gz": "<urn:c> <urn:p> <urn:d> .",
    "extra.ttl.gz": "<urn:d> <urn:p> 1 .",
    "dump.nq.gz": "<urn:a> <urn:p> <urn:b> <urn:g> .\n<urn:a b> <urn:p> <urn:b> <urn:g> .\n",
    "part-1.nq.gz": "<urn:a> <urn:p> _:b <urn:g> .\n",
    "part-2.nq.gz": "_:b <urn:p> <urn:c> <urn:g> .\n",
    "shapes.ttl": _PREFIXES
    + """@prefix sh: <http://www.w3.org/ns/shacl#> .
         :PersonShape sh:targetClass :Person ; sh:property [ sh:path :name ; sh:minCount 1 ; sh:maxCount 1 ] .""",
    "shop.nq.gz": "<urn:a> <urn:p> <urn:b> <urn:g> .\n",
    "report.rq": "SELECT * { GRAPH ?g { ?s ?p ?o } }",
    "email-Eu-core.txt": "1 2\n2 3\n3 1\n",
    "email-Eu-core-department-labels.txt": "1 4\n2 14\n3 1\n",
    "thesaurus.ttl": _PREFIXES
    + """:water a skos:Concept ; skos:prefLabel "Water"@en .
         :ice a skos:Concept ; skos:prefLabel "Ice"@en ; skos:broader :water .""",
    "Brick.ttl": _PREFIXES + "brick:Flow_Sensor rdfs:subClassOf brick:Sensor .",
    "building.ttl": _PREFIXES
    + "<https://brickschema.org/schema/1.1/building_example#flow_sensor_hvac_zone_R535> a brick:Flow_Sensor .",
}
"""Small stand-ins for the reader's own files."""


class Block(NamedTuple):
    language: str
    text: str
    line: int


class Command(NamedTuple):
    text: str
    output: str | None
    """What a console block shows after it."""

    @property
    def words(self):
        lexer = shlex.shlex(self.text.replace("\\\n", ""), posix=True, punctuation_chars=True)
        lexer.whitespace_split, lexer.commenters = True, ""
        return list(lexer)


def blocks_of(markdown):
    fences = (token for token in MarkdownIt().parse(markdown) if token.type == "fence")
    return [Block(token.info.strip(), token.content, token.map[0] + 1) for token in fences]


def commands_of(block):
    """A command goes on to the next line after a backslash, or inside quotes."""
    commands = []
    for line in block.text.splitlines():
        line = re.sub(r" {2,}# .*", "", line)
        if commands and _is_unfinished(commands[-1][0]):
            commands[-1][0] += "\n" + line
        elif block.language == "console" and not line.startswith("$ "):
            commands[-1][1] = (commands[-1][1] or "") + line + "\n"
        elif line.strip() and not line.startswith("#"):
            commands.append([line.removeprefix("$ ").removeprefix(".venv/bin/"), None])
    return [Command(*command) for command in commands]


def _is_unfinished(text):
    try:
        shlex.split(text)
    except ValueError:
        return True
    return False

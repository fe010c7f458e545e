"""Facet views over copies of the LUBM closure: ten hold 13M asserted triples, and their inferences.

Each walk is what a reader's browser asks for: a word that is drawn from the data's names, then a class, then a
property, with the panels of each page. Every request has a timeout, as a browser's has, and has to be complete.
The views that cover a large part of the store are shown apart.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from statistics import median, quantiles

import orjson

from loadtest.bench.datasets import UB
from loadtest.bench.report import figure
from loadtest.bench.run import Run
from loadtest.bench.sections.facets import Steps, ask, has, view

WALKS = 15
TIMEOUT = 60_000
NAMES = {
    # A class whose members are named after it and numbered, how many a department has at least, and a property.
    "GraduateStudent": (90, "undergraduateDegreeFrom"),
    "UndergraduateStudent": (240, "advisor"),
    "FullProfessor": (7, "researchInterest"),
    "AssistantProfessor": (8, "teacherOf"),
    "Publication": (5, "publicationAuthor"),
}
BROAD: dict[str, Steps] = {
    "classes of everything": [view("classes")],
    "properties of everything": [view("properties")],
    "list of all students": [{"class": UB + "Student"}, view("list")],
    "properties of all students": [{"class": UB + "Student"}, view("properties")],
    **{
        f"{kind} of what mentions edu": [{"text": "edu"}, view(kind)]
        for kind in ("count", "classes", "properties", "properties-in", "list", "text")
    },
}


def walk(name: str, number: int) -> Iterator[tuple[str, Steps]]:
    word, of_class, predicate = {"text": f"{name}{number}"}, {"class": UB + name}, UB + NAMES[name][1]
    for kind in ("text", "classes", "properties", "properties-in", "count"):
        yield f"a word: {kind}", [word, view(kind)]
    for kind in ("list", "properties", "describe"):
        yield f"and a class: {kind}", [word, of_class, view(kind)]
    for kind in ("list-count", "classes", "alphabet"):
        yield f"and a property: {kind}", [word, of_class, has(predicate, view(kind))]


def measure(run: Run) -> None:
    triskel, report, chance = run.triskel(), run.report, random.Random(7)
    triskel.load(run.datasets.renamed(run.lubm(), run.copies[0]).file)
    triskel.rest(timeout=120)
    report.say(f"{triskel.quads():,} triples.")

    def milliseconds(title: str, steps: Steps) -> float:
        reply = ask(triskel, steps, timeout=TIMEOUT)
        if not orjson.loads(reply.body)["complete"]:
            report.fault(f"{title} is not complete")
        return 1000 * reply.seconds

    for title, steps in walk("FullProfessor", 0):
        milliseconds(title, steps)
    times = defaultdict(list)
    for name in list(NAMES) * (WALKS // len(NAMES)):
        for title, steps in walk(name, chance.randrange(NAMES[name][0])):
            times[title].append(milliseconds(title, steps))
    broad = {title: min(milliseconds(title, steps) for _ in range(3)) for title, steps in BROAD.items()}

    report.table(
        ["view", "median, ms", "slowest, ms"],
        [
            *([title, figure(median(took)), figure(max(took))] for title, took in times.items()),
            *([title, figure(took), ""] for title, took in broad.items()),
        ],
    )
    everything = [each for took in times.values() for each in took]
    report.at_most(f"{len(everything)} views of the walks, p95", quantiles(everything, n=20)[-1], 300, " ms")
    report.none_of("broad views over 300 ms", [title for title, took in broad.items() if took > 300])

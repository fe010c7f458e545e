"""A generated shop, in which about one value in 500 is wrong, and the small writes that are made to it."""

import random
from collections.abc import Callable, Iterator
from pathlib import Path

SHAPES = Path(__file__).with_name("shapes.ttl")
_PREFIXES = """PREFIX : <http://shop.example/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
"""
_CATEGORIES = 200
_FAULT_RATE = 0.002


class Shop:
    """Each method returns one entity as Turtle."""

    def __init__(self, people: int, fault_rate: float = _FAULT_RATE) -> None:
        self._people, self._companies, self._products = people, people // 50, people // 4
        self._fault_rate = fault_rate
        self._rng = random.Random(people)

    def turtle(self) -> Iterator[str]:
        yield _PREFIXES
        yield ":Employee rdfs:subClassOf :Person . :Customer rdfs:subClassOf :Person . :Person rdfs:subClassOf :Agent ."
        yield ":Company rdfs:subClassOf :Agent ."
        counts: dict[Callable[[int], str], int] = {
            self.category: _CATEGORIES,
            self.company: self._companies,
            self.person: self._people,
            self.product: self._products,
            self.order: self._people,
            self.review: self._people // 4,
        }
        for entity, count in counts.items():
            yield from map(entity, range(count))

    def writes(self) -> dict[str, Callable[[int], str]]:
        """Updates that keep the data valid, by kind. Each takes a number that no other has had."""

        def inserting(entity: Callable[[int], str]) -> Callable[[int], str]:
            return lambda number: f"{_PREFIXES} INSERT DATA {{ {entity(self._people + number)} }}"

        def changing(number: int) -> str:
            order = f":order{self._rng.randrange(self._people)}"
            old = f"{{ {order} :status ?old }}"
            return f"{_PREFIXES} DELETE {old} INSERT {{ {order} :status :Shipped }} WHERE {old}"

        return {
            "add a triple": inserting(lambda _: f"{self._any('person', self._people)} :knows :person0 ."),
            "change a value": changing,
            "add a person with an address": inserting(self.person),
            "add an order with two lines": inserting(self.order),
        }

    def category(self, number: int) -> str:
        broader = f"; :broader :category{(number - 1) // 6}" if number else ""
        return f':category{number} a :Category ; :label "Category {number}"@en {broader} .'

    def company(self, number: int) -> str:
        return f':company{number} a :Company ; :name "Company {number}" .'

    def person(self, number: int) -> str:
        pick, rng = self._mostly, self._rng
        employer = pick(self._any("company", self._companies), ":person0")
        job = f":Employee ; :worksFor {employer} ; :hired {self._date(2010)}"
        name, email = pick(f'"Person {number}"', '"P", "Q"'), pick(f"p.{number}@mail.example", "none")
        postcode, country = pick(f"{rng.randrange(100_000):05}", "N1"), pick(rng.choice(["DE", "FR", "IT"]), "XX")
        return f""":person{number} a {job if number % 2 else ":Customer"} ; :name {name} ; :email "{email}" ;
            :born {self._date(int(pick("1960", "2030")))} ; :address :address{number} ;
            :knows {pick(self._any("person", self._people), ":nobody")} .
            :address{number} a :Address ; {pick(":postcode", ":zip")} "{postcode}" ; :country "{country}" ."""

    def product(self, number: int) -> str:
        pick = self._mostly
        return f""":product{number} a :Product ; :label "Product {number}"@en, "Produkt {number}"@{pick("de", "en")} ;
            :price {pick(f"{self._rng.randrange(1, 500)}.95", "-1.5")} ;
            :maker {pick(self._any("company", self._companies), ":nobody")} ;
            :category {pick(self._any("category", _CATEGORIES), ":lost")} ."""

    def order(self, number: int) -> str:
        pick, rng = self._mostly, self._rng
        payment = pick(f'{rng.choice([":card", ":invoice"])} "{number}"', ':card "0" ; :invoice "0"')
        lines = "".join(
            f""":line{number}{it} a :Line ; :quantity {pick(str(rng.randrange(1, 20)), "100")} ;
            :product {pick(self._any("product", self._products), ":nothing")} . """
            for it in "ab"
        )
        customer = pick(f":person{rng.randrange(self._people // 2) * 2}", ":person1")
        return f""":order{number} a :Order ; :customer {customer} ; :status {pick(":Paid", ":Lost")} ; {payment} ;
            :line :line{number}a, :line{number}b . {lines}"""

    def review(self, number: int) -> str:
        pick = self._mostly
        return f""":review{number} a :Review ; :stars {pick(str(self._rng.randint(1, 5)), "6")} ;
            :text "{pick(f"Review number {number}", "long " * 20)}" ; :about {self._any("product", self._products)} ;
            {pick(":author", ":writer")} {self._any("person", self._people)} ."""

    def _mostly(self, right: str, wrong: str) -> str:
        return wrong if self._rng.random() < self._fault_rate else right

    def _any(self, kind: str, count: int) -> str:
        return f":{kind}{self._rng.randrange(count)}"

    def _date(self, first_year: int) -> str:
        rng = self._rng
        return f'"{first_year + rng.randrange(10)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"^^xsd:date'

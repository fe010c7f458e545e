"""Answers `/why`: finds a proof of a triple, and writes it as a JSON tree."""

import time
from collections.abc import Container, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from triskel.cluster.store.view import View
from triskel.core.datalog.equality import NO_EQUALITIES, Equalities
from triskel.core.datalog.facts import NO_FACTS, Facts
from triskel.core.datalog.firing import Firing
from triskel.core.datalog.overlay import FactOverlay, held
from triskel.core.datalog.premises import Triple
from triskel.core.datalog.program import Program
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import as_texts
from triskel.core.rdf.terms import Term
from triskel.core.sparql import algebra as a
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.errors import NotFound, Unavailable
from triskel.features.entailment.entailment import Entailment
from triskel.features.rules.context_proofs import prove_in_context
from triskel.features.rules.explanations import explanation_of
from triskel.features.rules.patterns import is_trivial
from triskel.features.rules.proofs import ASSERTED, Proof, Prover
from triskel.features.rules.support import supports
from triskel.reasoner.progress import Progress, RuleConfig
from triskel.reasoner.stored import StoredTriples
from triskel.settings import Settings

_STEPS_IN_FULL = 2000
"""Past this many steps, a repeated step is shown without its premises, since sharing can make a tree very large."""


def explain(
    view: View,
    settings: Settings,
    terms: tuple[Term, Term, Term],
    entailment: Entailment | None = None,
    schema_graphs: Sequence[Term] = (),
) -> dict[str, Any]:
    """Return a proof as a tree of steps: each has a triple, the rule by which it holds, and that rule's premises.

    With an `entailment`, the triple may also follow at query time, from the axioms in `schema_graphs`.
    """
    scope = Scope(TermDictionary(view.hasher, view.texts), view.budget, time.time())
    subject, predicate, object_ = scope.dictionary.intern(as_texts(terms)).tolist()
    goal = subject, predicate, object_
    config = RuleConfig.of(settings, view.catalog)

    @cache
    def completed(step: Proof) -> Proof:
        """Replace each leaf that the reasoner derived by its own proof."""
        if step.rule != ASSERTED:
            return replace(step, premises=tuple(map(completed, step.premises)))
        if (proof := _prove(step.triple, view, config, scope)) is None:
            raise Unavailable("The triple rests on one that the reasoner is about to withdraw. Ask with wait=true.")
        return proof

    proof = _prove(goal, view, config, scope)
    if proof is None and entailment and (proof := prove_in_context(goal, entailment, schema_graphs, scope)):
        proof = completed(proof)
    if proof is None and is_trivial(a.Triple(*terms), settings.reasoning):
        proof = Proof(goal, "trivial")
    if proof is None:
        raise NotFound(f"The triple {' '.join(terms)} is not asserted, and does not follow from those that are.")
    return _tree(proof, scope, {name for name, _ in config.rules})


def _prove(goal: Triple, view: View, config: RuleConfig, scope: Scope) -> Proof | None:
    asserted, wanted = StoredTriples.asserted(view, scope), Facts(np.array(goal)[:, None])
    if held(asserted, wanted):
        return Proof(goal, ASSERTED)
    if (progress := Progress.of(view.catalog)) is None:
        return None
    book = config.rulebook(view.hasher, progress.suspended)
    scope.dictionary.learn(book.constants, book.texts)
    equalities = Equalities.read(view, view.budget) if progress.links else NO_EQUALITIES
    overlay = FactOverlay(
        replace(asserted, graphs=ALL_GRAPHS), equalities, layers=(equalities.selves(book.vocabulary.same_as),)
    )
    if overlay.lacking(wanted := equalities.rewrite(wanted)):
        return None
    firing = Firing(overlay, scope, book.vocabulary)
    for leaves, between in supports(wanted, firing, Program(book).updated(firing, NO_FACTS), asserted):
        prover = Prover(book, scope, leaves)
        if proof := prover.prove(goal, lambda triples, known=between: known.has(equalities.canonical(triples))):  # type: ignore[misc]
            return proof
    return None


def _tree(proof: Proof, scope: Scope, own_rules: Container[str]) -> dict[str, Any]:
    steps: list[dict[str, Any]] = []
    shown: set[Triple] = set()

    def show(step: Proof) -> dict[str, Any]:
        explanation = explanation_of(step.rule, step.rule in own_rules)
        node: dict[str, Any] = {"triple": step.triple, "rule": step.rule, "explanation": explanation, "premises": []}
        steps.append(node)
        if step.premises and step.triple in shown and len(steps) > _STEPS_IN_FULL:
            node["repeated"] = True
        else:
            node["premises"] = [show(premise) for premise in step.premises]
            shown.add(step.triple)
        return node

    tree = show(proof)
    terms = scope.dictionary.texts(np.array([node["triple"] for node in steps]).ravel()).to_pylist()
    for number, node in enumerate(steps):
        node["triple"] = terms[3 * number : 3 * number + 3]
    return tree

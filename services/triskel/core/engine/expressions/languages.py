"""Decides a condition on nothing but a variable's language once for each form of term that a segment has."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from triskel.core.engine.expressions.columns import YES, TermList, Truths
from triskel.core.engine.expressions.frame import Frame, Needs
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import Mask
from triskel.core.sparql.algebra import Call, Expression, Var
from triskel.core.sparql.parameters import is_parameter
from triskel.core.storage.dictionary import OrderedDictionary
from triskel.core.storage.term_order import FIRST_LITERAL_FORM

_OPERATORS = frozenset({"=", "!=", "||", "&&", "!", "IN", "NOT IN", "LANGMATCHES", "LCASE", "STRSTARTS"})
_MOST_FORMS = 2000


class LanguageTest:
    def __init__(self, variable: Var, step: Callable[[Frame], Truths]) -> None:
        self._variable, self._step = variable, step
        self._verdicts: WeakKeyDictionary[OrderedDictionary, Mask] = WeakKeyDictionary()

    @classmethod
    def of(cls, expression: Expression, step: Callable[[Frame], Truths]) -> "LanguageTest | None":
        variables, waiting = set(), [expression]
        while waiting:
            match waiting.pop():
                case Call("LANG", (Var() as variable,)):
                    variables.add(variable)
                case Call(name, arguments) if name in _OPERATORS:
                    waiting += arguments
                case other if type(other) is not str or is_parameter(other):
                    return None
        return cls(variables.pop(), step) if len(variables) == 1 else None

    def holds(self, table: Table, scope: Scope) -> Mask | None:
        """Returns None unless the variable's terms are all in the shard's largest segment."""
        ids, local_ids = table[self._variable], scope.dictionary.local_ids
        segment = local_ids.dictionary
        if segment is None or len(segment.suffixes) > _MOST_FORMS or not local_ids.are_numbers(ids):
            return None
        if (verdicts := self._verdicts.get(segment)) is None:
            samples = TermList([*[None] * FIRST_LITERAL_FORM, *(f'""{suffix}' for suffix in segment.suffixes)])
            frame = Frame(Table({}, samples.size), scope, Needs())
            frame.columns[self._variable] = samples
            verdicts = self._verdicts[segment] = np.broadcast_to(self._step(frame) == YES, samples.size)
        return verdicts[segment.forms.take(ids)]

"""Compiles an expression into steps over a `Frame`, and records which variables they need decoded.

An expression is compiled for the result that its consumer needs: truth values, ids, or a column. The first two can
often be computed from ids alone. A step's result has one row for each solution, or a single row that is broadcast.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy as np

from triskel.core.engine.expressions.application import apply
from triskel.core.engine.expressions.checks import function_of, is_repeatable
from triskel.core.engine.expressions.columns import NO, YES, Column, TermList, TruthColumn, Truths, choose
from triskel.core.engine.expressions.frame import KINDS, Frame, Needs
from triskel.core.engine.expressions.fresh import FRESH
from triskel.core.engine.expressions.functions import FUNCTIONS
from triskel.core.engine.expressions.membership import Options
from triskel.core.rdf.ids import UNBOUND, Ids, Mask
from triskel.core.rdf.term_columns import MISSING, SIMPLE, TRIPLE, TYPED, form_of
from triskel.core.rdf.terms import TRUE, Term, is_iri
from triskel.core.sparql.algebra import Call, Exists, Expression, Var
from triskel.core.sparql.parameters import is_parameter
from triskel.core.storage.ranges import among
from triskel.errors import NotBuilt

TruthStep = Callable[[Frame], Truths]
IdStep = Callable[[Frame], Ids]
ColumnStep = Callable[[Frame], Column]

_LOGICAL = frozenset({"||", "&&", "!", "!=", "=", "IN", "NOT IN", "BOUND", "SAMETERM", *KINDS})
_OPPOSITES = {"!=": "=", "NOT IN": "IN"}
_NOTHING = TermList([None])


class Compiler:
    """Compiles expressions to closures, and collects in `needs` the variables whose text they read."""

    def __init__(self) -> None:
        self.needs = Needs()

    def column(self, expression: Expression) -> ColumnStep:
        match expression:
            case Var() as variable:
                self.needs.read.add(variable)
                return lambda frame: frame.columns[variable]
            case str() if is_parameter(expression):
                return lambda frame: TermList([frame.scope.dictionary.parameters[expression]])
            case str():
                constant = TermList([expression])
                return lambda _: constant
            case Exists():
                raise NotBuilt("EXISTS is not supported in this place.")
            case Call(name) if name in _LOGICAL:
                truths = self.truths(expression)
                return lambda frame: TruthColumn(truths(frame))
            case Call("IF", (condition, then, otherwise)):
                test, if_yes, if_no = self.truths(condition), self.column(then), self.column(otherwise)
                return lambda frame: choose(
                    [if_no(frame), _NOTHING, if_yes(frame)], np.broadcast_to(test(frame), frame.size)
                )
            case Call("COALESCE", arguments):
                options = [self.column(argument) for argument in arguments]
                return lambda frame: _first_defined(options, frame)
        return self._call(expression)

    def _call(self, call: Call) -> ColumnStep:
        steps = [self.column(argument) for argument in call.arguments]
        if fresh := FRESH.get(call.name):
            return lambda frame: fresh(frame, *[step(frame) for step in steps])
        function = function_of(call)
        return lambda frame: apply(function, [step(frame) for step in steps], frame.budget)

    def ids(self, expression: Expression) -> IdStep:
        match expression:
            case Var() as variable:
                return lambda frame: frame.table[variable]
            case Call("IF", (condition, then, otherwise)):
                test, if_yes, if_no = self.truths(condition), self.ids(then), self.ids(otherwise)
                return lambda frame: _either(test(frame), if_yes(frame), if_no(frame))
            case Call("COALESCE", arguments) if arguments:
                options = [self.ids(argument) for argument in arguments]
                return lambda frame: reduce(_or_else, (option(frame) for option in options))
        column = self.column(expression)
        return lambda frame: column(frame).intern(frame.scope.dictionary)

    def truths(self, expression: Expression, lenient: bool = False) -> TruthStep:
        """Compiles to truth values. If `lenient`, the consumer treats NO and ERROR alike, so they may be swapped."""
        match expression:
            case Call("||", arguments):
                return _fold(np.maximum, [self.truths(part, lenient) for part in _gather(arguments, "=", "IN")])
            case Call("&&", arguments):
                return _fold(np.minimum, [self.truths(part, lenient) for part in _gather(arguments, "!=", "NOT IN")])
            case Call("!", (argument,)):
                return _negation(self.truths(argument))
            case Call("!=" | "NOT IN" as name, arguments):
                return _negation(self.truths(Call(_OPPOSITES[name], arguments)))
            case Call("=" | "IN", (subject, *options)):
                return self._membership(subject, options, lenient)
            case Call("BOUND", (argument,)):
                ids = self.ids(argument)
                return lambda frame: (ids(frame) != UNBOUND).view(np.int8) * YES
            case Call("SAMETERM", (Var() as left, Var() as right)):
                return lambda frame: _same(frame.table[left], frame.table[right])
            case Call("SAMETERM", (Var() as variable, str() as term) | (str() as term, Var() as variable)):
                return self._is_among(variable, [term])
            case Call(name, (Var() as variable,)) if name in KINDS:
                return lambda frame: _where_bound(frame.are(name, variable), frame.table[variable])
            case Var() as variable:
                return self._variable_truths(variable)
            case Call(name) if name in _LOGICAL:
                column = self._call(expression)
            case _:
                column = self.column(expression)
        return lambda frame: column(frame).truths

    def _variable_truths(self, variable: Var) -> TruthStep:
        self.needs.tested.add(variable)
        is_true = self._is_among(variable, [TRUE])
        return lambda frame: frame.columns[variable].truths if variable in frame.columns else is_true(frame)

    def _membership(self, subject: Expression, options: Sequence[Expression], lenient: bool) -> TruthStep:
        if len(options) == 1 and _is_constant(subject):
            subject, options = options[0], [subject]
        constants = [option for option in options if isinstance(option, str) and _is_constant(option)]
        others = [option for option in options if not _is_constant(option)]
        steps: list[TruthStep] = []
        if isinstance(subject, Var):
            iris = [it for it in others if isinstance(it, str) and is_parameter(it) and is_iri(it)]
            others = [option for option in others if option not in iris]
            by_id = [term for term in constants if _id_decides(term, lenient)] + iris
            constants = [term for term in constants if not _id_decides(term, lenient)]
            steps += [self._is_among(subject, by_id)] if by_id else []
            steps += [self._equal_variables(subject, option) for option in others if isinstance(option, Var)]
            others = [option for option in others if not isinstance(option, Var)]
        if constants or others:
            steps.append(self._equal_values(subject, constants, others))
        return _fold(np.maximum, steps) if steps else lambda _: np.full(1, NO, np.int8)

    def _is_among(self, variable: Var, terms: Sequence[Term]) -> TruthStep:
        def step(frame: Frame) -> Truths:
            ids, term_ids = frame.table[variable], [frame.scope.dictionary.id(term) for term in terms]
            return _where_bound(ids == term_ids[0] if len(term_ids) == 1 else among(ids, np.array(term_ids)), ids)

        return step

    def _equal_variables(self, left: Var, right: Var) -> TruthStep:
        self.needs.compared.add((left, right))

        def step(frame: Frame) -> Truths:
            first, second = frame.table[left], frame.table[right]
            if frame.may_both_be_literals(left, right):
                return apply(FUNCTIONS["="], [frame.columns[left], frame.columns[right]], frame.budget).truths
            return _same(first, second)

        return step

    def _equal_values(self, subject: Expression, constants: list[Term], others: list[Expression]) -> TruthStep:
        listed = Options(constants) if len(constants) > 1 else None
        left, rights = (
            self.column(subject),
            [self.column(option) for option in (others if listed else [*constants, *others])],
        )

        def step(frame: Frame) -> Truths:
            column = left(frame)
            results = [apply(FUNCTIONS["="], [column, right(frame)], frame.budget).truths for right in rights]
            if listed:
                results.append(listed.hold(column, frame.budget))
            return reduce(np.maximum, results)

        return step


def _is_constant(expression: Expression) -> bool:
    return type(expression) is str and not is_parameter(expression)


def _id_decides(term: Term, lenient: bool) -> bool:
    """Whether comparing ids is enough to decide `=` against this constant.

    A string equals only itself, but comparing it with a literal of an unknown datatype is an error, not false.
    """
    form = form_of(term)
    return form not in (TYPED, TRIPLE) and (lenient or form != SIMPLE)


def _gather(operands: Iterable[Expression], single: str, listed: str) -> list[Expression]:
    """Rewrites `?x = 1 || ?x = 2` as `?x IN (1, 2)`, and `?x != 1 && ?x != 2` as `?x NOT IN (1, 2)`."""
    options: dict[Expression, list[Expression]] = defaultdict(list)
    others = []
    for operand in operands:
        match operand:
            case Call(name, (subject, option)) if name == single and _is_constant(option) and is_repeatable(subject):
                options[subject].append(option)
            case _:
                others.append(operand)
    return [*(Call(listed, (subject, *terms)) for subject, terms in options.items()), *others]


def _fold(combine: np.ufunc, steps: Sequence[TruthStep]) -> TruthStep:
    if len(steps) == 1:
        return steps[0]
    return lambda frame: reduce(combine, (step(frame) for step in steps))


def _negation(step: TruthStep) -> TruthStep:
    return lambda frame: YES - step(frame)


def _where_bound(holds: Mask, ids: Ids) -> Truths:
    return TruthColumn.of(holds, ids != UNBOUND).truths


def _same(first: Ids, second: Ids) -> Truths:
    return TruthColumn.of(first == second, (first != UNBOUND) & (second != UNBOUND)).truths


def _either(truths: Truths, if_yes: Ids, if_no: Ids) -> Ids:
    return np.where(truths == YES, if_yes, np.where(truths == NO, if_no, UNBOUND))


def _or_else(first: Ids, second: Ids) -> Ids:
    return np.where(first == UNBOUND, second, first)


def _first_defined(steps: Sequence[ColumnStep], frame: Frame) -> Column:
    options: list[Column] = []
    choices = np.zeros(frame.size, np.int64)
    pending = np.ones(frame.size, np.bool_)
    for step in steps:
        options.append(step(frame))
        pending &= options[-1].forms == MISSING
        choices += pending
        if not pending.any():
            break
    return choose([*options, _NOTHING], choices)

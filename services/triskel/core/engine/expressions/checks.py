"""Static checks on expressions, which need no solutions."""

from collections.abc import Iterator

from triskel.core.engine.expressions.extensions import extension_named
from triskel.core.engine.expressions.functions import Function, function_named
from triskel.core.sparql.algebra import Call, Expression
from triskel.errors import BadRequest, NotBuilt

_UNREPEATABLE = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})


def check_supported(expression: Expression) -> None:
    """Raises for a call to an IRI that is unknown or given the wrong number of arguments. EXISTS is not entered."""
    for call in _calls(expression):
        if call.name.startswith("<") and call.name.endswith(">"):
            function_of(call)


def is_repeatable(expression: Expression) -> bool:
    """Whether the expression always has the same value for the same solution, within one query."""
    return not any(call.name in _UNREPEATABLE for call in _calls(expression))


def function_of(call: Call) -> Function:
    function = function_named(call.name, len(call.arguments)) or extension_named(call.name)
    if function is None:
        raise NotBuilt(f"The function {call.name} is not supported.")
    if not function.takes(len(call.arguments)):
        raise BadRequest(f"The function {call.name} does not take {len(call.arguments)} arguments.")
    return function


def _calls(expression: Expression) -> Iterator[Call]:
    pending = [expression]
    while pending:
        if isinstance(call := pending.pop(), Call):
            yield call
            pending += call.arguments

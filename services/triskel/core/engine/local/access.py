"""Chooses how a triple pattern is read: in which order, by which keys, and what is done with the other positions."""

from collections.abc import Mapping
from dataclasses import dataclass

from triskel.core.engine.fragments import Step
from triskel.core.sparql.algebra import Var
from triskel.core.sparql.variables import mentioned
from triskel.core.storage.index import ORDER_OF_HOME, ORDERS, Order
from triskel.core.storage.rows import GRAPH, OBJECT, SUBJECT

ANY_HOME = -1
"""As a step's home, it lets a shard that holds everything read whichever order suits."""
_ORDERS_AT = {ANY_HOME: ORDERS, SUBJECT: (Order.SPO, Order.PSO), **{it.home: (it,) for it in ORDER_OF_HOME[1:]}}


@dataclass(slots=True)
class Access:
    step: Step
    order: Order
    constants: tuple[int, ...]
    """The ids with which the order's rows have to begin."""
    keys: tuple[tuple[int, Var | int], ...]
    """The next positions that are known, of which the first is a column of the input, with their nodes."""
    outputs: tuple[tuple[int, Var], ...]
    """The positions that are read, and the variables that they bind."""
    tests: tuple[tuple[int, Var | int], ...]
    """The positions that have to equal a constant, an input or an output."""
    unread: tuple[tuple[int, Var], ...]
    """The positions whose variables nothing needs."""
    carried: tuple[Var, ...]
    """The input's variables that are needed, by the conditions or later."""
    known: tuple[tuple[int, Var | int], ...] = ()
    """The positions and nodes of `constants` and of `keys`."""
    is_plain: bool = False
    """Whether every quad of the step's graphs that has those is a match."""

    def with_values(self, given: Mapping[int, int]) -> "Access":
        """Returns this access with the ids of its parameters replaced by those of their values."""
        if given.keys().isdisjoint(self.step.nodes):
            return self
        constants = tuple([given.get(term, term) for term in self.constants])
        keys, tests = (it and _with_values(it, given) for it in (self.keys, self.tests))
        return Access(self.step, self.order, constants, keys, self.outputs, tests, self.unread, self.carried)


def _with_values(
    nodes: tuple[tuple[int, Var | int], ...], given: Mapping[int, int]
) -> tuple[tuple[int, Var | int], ...]:
    return tuple((position, given.get(node, node) if isinstance(node, int) else node) for position, node in nodes)


def choose_access(step: Step, bound: tuple[Var, ...], sorted_by: frozenset[Var] = frozenset()) -> Access:
    """`bound` are the input's variables. It is best if the rows come sorted by one of `sorted_by`."""
    nodes = (*step.nodes, step.graph)
    tested = frozenset().union(*map(mentioned, step.conditions))
    needed = step.keep | tested | {node for node in nodes if isinstance(node, Var) and nodes.count(node) > 1}

    def merit(order: Order) -> tuple[object, ...]:
        listed = [step.nodes[position] for position in order.positions]
        constants = next((at for at, node in enumerate(listed) if isinstance(node, Var)), 3)
        known = next((at for at, node in enumerate(listed) if isinstance(node, Var) and node not in bound), 3)
        following = listed[known] if known < 3 else None
        ranged = step.between is not None and known == 1 and order is Order.POS
        alone = following in needed and not any(node in needed for node in listed[known + 1 :])
        return known, constants, ranged, alone, following in sorted_by, following in tested

    order = max(_ORDERS_AT[step.home], key=merit)
    known, constants, *_ = merit(order)
    assert isinstance(known, int) and isinstance(constants, int)
    keys = [(position, step.nodes[position]) for position in order.positions[constants:known]]
    outputs: dict[Var, int] = {}
    tests, unread = [], []
    for position in (*order.positions[known:], *([] if step.graph is None else [GRAPH])):
        node = nodes[position]
        assert node is not None
        if not isinstance(node, Var) or node in outputs or (keys and node in bound):
            tests.append((position, node))
        elif node in needed or node in bound:
            outputs[node] = position
        else:
            unread.append((position, node))
    return Access(
        step,
        order,
        tuple(int(step.nodes[position]) for position in order.positions[:constants]),
        tuple(keys),
        tuple((position, name) for name, position in outputs.items()),
        tuple(tests),
        tuple(unread),
        tuple(name for name in bound if name in step.keep or name in tested),
        tuple((position, step.nodes[position]) for position in order.positions[:known]),
        bool(known) and not tests and step.graph is None and outputs.keys().isdisjoint(bound),
    )


def is_ranged(access: Access) -> bool:
    """Whether the step's range of values narrows the rows that are read."""
    return access.step.between is not None and access.order.positions[len(access.constants) :][:1] == (OBJECT,)

"""Walks over all of a piece of algebra: its patterns, expressions and variables, also inside EXISTS and subqueries."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

Tree = TypeVar("Tree")


def everything_in(tree: Any) -> Iterator[Any]:
    waiting = [tree]
    while waiting:
        yield (tree := waiting.pop())
        if isinstance(tree, tuple):
            waiting += tree
        elif is_dataclass(tree):
            waiting += [getattr(tree, field.name) for field in fields(tree)]


def with_parts(tree: Tree, change: Callable[[Any], Any]) -> Tree:
    """Return the tree with `change` applied to each of its direct parts."""
    if isinstance(tree, tuple):
        return tuple(map(change, tree))  # type: ignore[return-value]
    if is_dataclass(tree) and not isinstance(tree, type):
        return replace(tree, **{field.name: change(getattr(tree, field.name)) for field in fields(tree)})
    return tree


def transformed(tree: Tree, rule: Callable[[Any], Any]) -> Tree:
    """Apply a rule to everything in a tree, from the leaves up."""
    result: Tree = rule(with_parts(tree, lambda part: transformed(part, rule)))
    return result

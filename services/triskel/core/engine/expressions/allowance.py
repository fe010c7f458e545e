"""Memory accounting for functions whose results can be far larger than their arguments."""

from contextvars import ContextVar

from triskel.core.engine.budget import Budget

MOST_BUILT: ContextVar[int | None] = ContextVar("most built", default=None)
"""Set by a caller that can try again with fewer rows, to what a function may build for them all."""


class Allowance:
    """A running total of the bytes that one function builds over all its rows, checked against the query's budget."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._spent = 0

    def spend(self, nbytes: int) -> None:
        self._spent += nbytes
        self.budget.limit_text(self._spent, MOST_BUILT.get())

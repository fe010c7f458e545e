"""Prints the report as Markdown, and keeps count of the faults that fail a run."""

from collections.abc import Iterable, Sequence
from math import floor, isfinite, log10
from typing import TextIO


def figure(value: float) -> str:
    """Three significant digits, and never an exponent. What never ended has no figure."""
    if not isfinite(value):
        return "–"
    decimals = max(0, 2 - floor(log10(abs(value)))) if value else 0
    return f"{value:,.{decimals}f}"


class Report:
    def __init__(self, output: TextIO) -> None:
        self._output = output
        self._targets: list[Sequence[str]] = []
        self.faults: list[str] = []

    def say(self, paragraph: str) -> None:
        print(paragraph, end="\n\n", file=self._output, flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """The first column is set to the left and the others to the right."""
        lines = [header, *rows]
        widths = [max(4, *map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        padded = ([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines)
        self.say("\n".join(f"| {' | '.join(cells)} |" for cells in padded))

    def fault(self, what: str) -> None:
        """A wrong answer or a failed measurement. Unlike a missed target, it fails the run."""
        self.faults.append(what)
        self.say(f"**Failed:** {what}")

    def at_least(self, measure: str, value: float, target: float, unit: str = "×") -> None:
        self._target(measure, figure(value) + unit, f"≥ {target:g}{unit}", value >= target)

    def at_most(self, measure: str, value: float, target: float, unit: str = "×") -> None:
        self._target(measure, figure(value) + unit, f"≤ {target:g}{unit}", value <= target)

    def none_of(self, measure: str, offenders: Sequence[str]) -> None:
        self._target(measure, str(len(offenders)), "0", not offenders)
        if offenders:
            self.say(f"{measure[0].upper()}{measure[1:]}: {', '.join(offenders)}.")

    def end_section(self) -> None:
        if self._targets:
            self.table(["measure", "found", "target", "result"], self._targets)
        self._targets = []

    def _target(self, measure: str, found: str, target: str, met: bool) -> None:
        self._targets.append([measure, found, target, "met" if met else "missed"])

"""Parses literals into values (numbers, dates and times, durations), one term at a time and by the column.

A date or time is called a *moment*. This package may import `rdf.terms` and `rdf.ids`.
"""

from triskel.core.rdf.values.families import INSTANT, NO_FAMILY, NUMBER, magnitudes, vicinity, vicinity_of_year

__all__ = ["INSTANT", "NO_FAMILY", "NUMBER", "magnitudes", "vicinity", "vicinity_of_year"]

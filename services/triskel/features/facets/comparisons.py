"""Writes the SPARQL condition for a step that compares the things in focus with a value."""

from triskel.core.rdf.terms import Term, is_literal, split_literal
from triskel.core.rdf.values import moments


def comparison(thing: str, operator: str, value: Term) -> str:
    """Write `thing operator value`.

    SPARQL gives no order between a year and a date, though one property often has both. So a bound in time is compared
    field by field, and a field that the thing lacks counts as equal to the bound's.
    """
    plain = f"{thing} {operator} {value}"
    moment = None if operator in ("=", "!=") else _on_the_time_line(value)
    if moment is None:
        return plain
    year, month, day, *_ = moments.fields_of(moment)
    if moment.kind == moments.YEAR:
        return f"YEAR({thing}) {operator} {year}"
    # The finer condition implies this one, which the value index can serve. A time zone may move a dateTime's year.
    slack = moment.kind == moments.DATE_TIME
    by_year = f"YEAR({thing}) >= {year - slack}" if ">" in operator else f"YEAR({thing}) <= {year + slack}"
    months = f"100 * YEAR({thing}) + COALESCE(MONTH({thing}), {month})"
    if moment.kind == moments.YEAR_MONTH:
        return f"{by_year} && {months} {operator} {100 * year + month}"
    by_day = f"100 * ({months}) + COALESCE(DAY({thing}), {day}) {operator} {100 * (100 * year + month) + day}"
    return f"{by_year} && {by_day}" if moment.kind == moments.DATE else f"{by_year} && COALESCE({plain}, {by_day})"


def _on_the_time_line(value: Term) -> moments.Moment | None:
    if not is_literal(value):
        return None
    lexical, datatype, _ = split_literal(value)
    return moments.parse_moment(lexical, datatype) if moments.KINDS.get(datatype, moments.TIME) < moments.TIME else None

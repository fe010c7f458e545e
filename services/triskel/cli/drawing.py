"""Draws `/status` for a terminal: each shard's load as bars, then the regions, hot terms and moving partitions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from triskel.cli.terminal import table
from triskel.plurals import counted

_BAR_CELLS = 16
_EIGHTHS = " ▏▎▍▌▋▊▉"
_MOST_LISTED = 8


def draw_load(report: Mapping[str, Any]) -> Iterator[str]:
    if shards := report.get("shards"):
        yield "\n"
        yield from _shards(shards)
        if len(shards) > 1 and (share := report.get("local_links")) is not None:
            yield f"{share:.0%} of the links have both ends on one shard.\n"
    regions = sorted(report.get("regions", ()), key=lambda region: -region["width"])
    yield from _listed("region", ["width", "position"], [[it["width"], it["position"], it["term"]] for it in regions])
    yield from _listed("hot term", [], [[term] for term in report.get("hot_terms", ())])
    moves = [[", ".join(it["from"]), ", ".join(it["to"]), it["partition"]] for it in report.get("moves", ())]
    yield from _listed("moving partition", ["from", "to"], moves)


def bar(amount: float, most: float) -> str:
    full, eighths = divmod(round(8 * _BAR_CELLS * amount / most) if most else 0, 8)
    return "█" * full + _EIGHTHS[eighths].strip()


def _shards(shards: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    rows, heats = ([shard.get(name, 0) for shard in shards] for name in ("rows", "heat"))
    lines = (
        [
            *(str(shard.get(name, "")) for name in ("id", "state", "partitions")),
            f"{size:,}",
            bar(size, max(rows)),
            f"{heat:,.0f}",
            bar(heat, max(*heats, 1)),
            _notes(shard),
        ]
        for shard, size, heat in zip(shards, rows, heats, strict=True)
    )
    yield from table(["shard", "state", "partitions", "rows", "", "heat", "", "notes"], lines)
    if len(shards) > 1 and sum(rows):
        yield f"\nThe fullest shard has {max(rows) * len(rows) / sum(rows):.2f} times the mean of rows.\n"


def _notes(shard: Mapping[str, Any]) -> str:
    notes = [f"{name} {shard[name]}" for name in ("zone", "node") if name in shard]
    if shard.get("capacity", 1) != 1:
        notes.append(f"capacity {shard['capacity']:g}")
    if "wants_relief" in shard:
        notes.append("near its disk limit" if shard["wants_relief"] == "disk" else "much busier than the rest")
    if shard.get("slow"):
        notes.append("slow")
    return "; ".join([*notes, *([shard["problem"]] if "problem" in shard else [])])


def _listed(noun: str, header: list[str], rows: list[list[Any]]) -> Iterator[str]:
    """Yield a table of the first few rows. Its last column names the item, and is headed by their count."""
    if rows:
        yield "\n"
        yield from table([*header, counted(len(rows), noun)], ([*map(str, row)] for row in rows[:_MOST_LISTED]))
    if len(rows) > _MOST_LISTED:
        yield f"and {len(rows) - _MOST_LISTED:,} more\n"

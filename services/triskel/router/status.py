"""Builds the body of `/status`: the store's version and size, and the state of each shard."""

from contextlib import suppress
from typing import Any

from triskel.cluster.membership.registry import Member
from triskel.cluster.partitioning.load import LoadReport
from triskel.cluster.partitioning.planning import next_routing
from triskel.cluster.partitioning.routing import Routing, as_mask
from triskel.cluster.rpc.messages import GetLogUsage, LogUsage, ShardStatus
from triskel.cluster.store.load_reports import collect_load, sites_of
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.core import kernels
from triskel.core.engine.budget import Budget
from triskel.core.rdf.terms import INFERRED_GRAPH
from triskel.core.storage.graphs import graphs_named
from triskel.errors import Damaged, Unavailable

_POSITIONS = ("subject", "predicate", "object")
_USAGE_SECONDS = 1


def describe_store(view: View, shards: Shards, leader: str, replicas: int) -> dict[str, Any]:
    routing, listed = view.routing, {member.id: member for member in shards.membership.in_role("shard")}
    names = sorted({*routing.shards, *listed}, key=lambda name: (len(name), name))
    reports = shards.statuses(names)
    leaving = {*routing.draining, *(name for name, member in listed.items() if member.leaving)}
    states = {name: _state(name, reports.get(name), view, name in leaving) for name in names}
    load = collect_load(shards.client, routing, list(reports))
    sites = sites_of([name for name in reports if name not in leaving], shards.membership.known, load.shards)
    quads = inferred = None
    with suppress(Unavailable, Damaged):
        quads, inferred = (view.count(graphs_named(graphs, view.hasher)) for graphs in ("all", INFERRED_GRAPH))
    return {
        "version": view.version,
        "kernels": kernels.IN_USE,
        "quads": quads,
        "inferred": inferred,
        "placement": view.catalog.placement,
        "placement_rules": len(view.catalog.groups),
        "settled": all(states[name] == "ready" for name in routing.shards)
        and load.complete
        and not routing.moving
        and next_routing(routing, sites, replicas, load) == routing,
        "shards": [
            _describe_shard(name, states[name], reports.get(name), routing)
            | _describe_load(load.shards.get(name))
            | _describe_place(listed.get(name))
            | ({"slow": True} if name in shards.slow else {})
            for name in names
        ],
        "regions": [
            {"term": it.term, "position": _POSITIONS[it.position], "width": it.width} for it in routing.regions
        ],
        "hot_terms": [],
        "moves": [
            {"partition": partition, "from": list(now), "to": list(targets)}
            for partition, (now, targets) in enumerate(zip(routing.replicas, routing.targets, strict=True))
            if now != targets
        ],
        "spare_replicas": [{"partition": it.partition, "shard": it.shard} for it in routing.spares],
        "leader": leader,
        "members": [{"id": member.id, "role": member.role} for member in shards.membership.members.values()],
    }


def describe_log(loss: str | None, outage: str | None, shards: Shards) -> dict[str, Any]:
    """Describe the log. Its size comes from the ingests, which are the ones that refuse writes for it."""
    ingests = [it.id for it in shards.membership.in_role("ingest") if not shards.membership.is_suspect(it.id)]
    replies = [] if loss else shards.client.scatter([(it, GetLogUsage()) for it in ingests], Budget(_USAGE_SECONDS))
    usages = [reply for reply in replies if isinstance(reply, LogUsage)]
    usage = max(usages, key=lambda it: (it.refusal is not None, it.untrimmed_bytes or 0), default=LogUsage())
    problems = {"lost": loss, "down": outage, "full": usage.refusal}
    state = next((state for state, problem in problems.items() if problem), "ok")
    described = {"log": state, "log_bytes": usage.untrimmed_bytes, "log_limit": usage.limit}
    return described if state == "ok" else described | {"log_problem": problems[state]}


def _state(name: str, report: ShardStatus | None, view: View, leaving: bool) -> str:
    if report is None:
        return "down"
    if report.version < view.version or name in view.excluded:
        return "behind"
    if leaving:
        return "draining" if name in view.routing.shards else "drained"
    if name not in view.routing.shards or (view.routing.wanted_by(name) > as_mask(report.held)).any():
        return "copying"
    return "ready"


def _describe_shard(name: str, state: str, report: ShardStatus | None, routing: Routing) -> dict[str, Any]:
    partitions = int(routing.served[name].sum()) if name in routing.served else 0
    described = {"id": name, "state": state, "rows": 0, "pid": None, "partitions": partitions}
    if report is not None:
        described |= {"rows": report.rows, "pid": report.pid, "version": report.version, "segments": report.segments}
        if report.problem:
            described["problem"] = report.problem
    return described


def _describe_load(load: LoadReport | None) -> dict[str, Any]:
    if load is None:
        return {}
    described = {"fragments": load.fragments, "heat": round(load.heat, 1)}
    described |= {"disk_used": load.disk_used, "disk_limit": load.disk_limit}
    return described | ({"wants_relief": "disk" if load.full else "heat"} if load.full or load.busy else {})


def _describe_place(member: Member | None) -> dict[str, Any]:
    if member is None:
        return {}
    return {"capacity": member.capacity} | {key: it for key, it in (("node", member.node), ("zone", member.zone)) if it}

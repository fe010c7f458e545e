"""The tag under which each type of the core and the cluster travels between services. Features list their own.

A tag is part of the wire format, so it stays when its class is renamed or moved. `tests/cluster/rpc/wire.txt` pins the
tags and the order of the fields.
"""

from triskel.cluster.log.interface import Pointer
from triskel.cluster.log.read_sets import ReadPattern
from triskel.cluster.log.records import Catalog, WriteBatch
from triskel.cluster.partitioning.load import LoadReport
from triskel.cluster.partitioning.regions import TermCount
from triskel.cluster.partitioning.routing import Region, Routing, Spare
from triskel.cluster.rpc import messages as m
from triskel.cluster.rpc.codec import Tags
from triskel.cluster.rpc.messages import ExportMovedRows, GetLoadReport, PauseForRepartition
from triskel.core.engine.fragments import Fragment, Grouping, Phase, Pushdown, Step, Subplan
from triskel.core.engine.table import Table
from triskel.core.rdf.answers import Batch
from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.quads import Quads
from triskel.core.sparql import algebra as a
from triskel.core.storage.dictionary import ValueRange
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.rows import Rows

_SHARD: Tags = {
    "snapshot-ref": m.SnapshotRef,
    "execute-fragment": m.ExecuteFragment,
    "execute-plan": m.ExecutePlan,
    "execute-phase": m.ExecutePhase,
    "exchange": m.Exchange,
    "fetch-rows": m.FetchRows,
    "chunk": m.Chunk,
    "fetch-more": m.FetchMore,
    "close-cursor": m.CloseCursor,
    "fragment-result": m.FragmentResult,
    "count-patterns": m.CountPatterns,
    "decode-terms": m.DecodeTerms,
    "count-by-graph": m.CountByGraph,
    "count-quads": m.CountQuads,
    "export-rows": m.ExportRows,
    "export-moved-rows": ExportMovedRows,
    "prepare": m.Prepare,
    "abort-prepared": m.AbortPrepared,
    "await-version": m.AwaitVersion,
    "count-changes": m.CountChanges,
    "change-counts": m.ChangeCounts,
    "digest-graphs": m.DigestGraphs,
    "find-triples": m.FindTriples,
    "compact": m.Compact,
    "get-status": m.GetStatus,
    "get-catalog": m.GetCatalog,
    "shard-status": m.ShardStatus,
    "get-load-report": GetLoadReport,
    "load-report": LoadReport,
    "term-count": TermCount,
}

_INGEST: Tags = {
    "change": m.Change,
    "stage": m.Stage,
    "stage-document": m.StageDocument,
    "staged": m.Staged,
    "write": m.Write,
    "drain": m.Drain,
    "trim": m.Trim,
    "turn": m.Turn,
    "get-log-usage": m.GetLogUsage,
    "log-usage": m.LogUsage,
    "written": m.Written,
    "destination": m.Destination,
    "rehash": m.Rehash,
    "pause-commits": m.PauseCommits,
    "pause-for-repartition": PauseForRepartition,
}

_DATA: Tags = {
    "batch": Batch,
    "catalog": Catalog,
    "document": Document,
    "graph-set": GraphSet,
    "in-dataset": m.InDataset,
    "log-pointer": Pointer,
    "quads": Quads,
    "read-report": ReadReport,
    "read-pattern": ReadPattern,
    "region": Region,
    "routing": Routing,
    "rows": Rows,
    "spare-replica": Spare,
    "table": Table,
    "write-batch": WriteBatch,
}

_PLANS: Tags = {
    "fragment": Fragment,
    "grouping": Grouping,
    "pushdown": Pushdown,
    "phase": Phase,
    "step": Step,
    "subplan": Subplan,
    "value-range": ValueRange,
}

ALGEBRA: Tags = {
    "aggregate": a.Aggregate,
    "call": a.Call,
    "exists": a.Exists,
    "received": a.Received,
    "sort-key": a.SortKey,
    "triple": a.Triple,
    "form.ask": a.Ask,
    "form.construct": a.Construct,
    "form.describe": a.Describe,
    "form.select": a.Select,
    "path.alternative": a.Alternative,
    "path.inverse": a.Inverse,
    "path.negated": a.AnyBut,
    "path.repeat": a.Repeat,
    "path.sequence": a.Chain,
    "pattern.bgp": a.Bgp,
    "pattern.distinct": a.Distinct,
    "pattern.extend": a.Extend,
    "pattern.filter": a.Filter,
    "pattern.graph": a.Graph,
    "pattern.group": a.Group,
    "pattern.join": a.Join,
    "pattern.lateral": a.Lateral,
    "pattern.left-join": a.LeftJoin,
    "pattern.minus": a.Minus,
    "pattern.order-by": a.OrderBy,
    "pattern.path": a.PathPattern,
    "pattern.project": a.Project,
    "pattern.service": a.Service,
    "pattern.slice": a.Slice,
    "pattern.union": a.Union,
    "pattern.values": a.Values,
}

TAGS: Tags = {**_SHARD, **_INGEST, **_DATA, **_PLANS, **ALGEBRA}

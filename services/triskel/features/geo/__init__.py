"""GeoSPARQL's relation properties, and a spatial index of each segment for filters, joins and nearest neighbours.

The `geof:` functions are in the engine, since shards run them. This package may import the services and all below them,
and `entailment`. Only `index` and `lookups` load the geometry libraries, when a shard is first asked for them.
"""

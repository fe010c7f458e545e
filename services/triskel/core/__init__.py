"""The database on one machine. It knows nothing of HTTP, Kafka, Redis or Kubernetes.

    datalog, pagerank  the rule engine and PageRank, as libraries
    engine             the query planner and operators
    geometry           geometry literals, and what GeoSPARQL computes from them
    storage, sparql    segments and snapshots; the SPARQL parser and algebra
    rdf                terms, ids, values, readers and writers
    kernels, parallel  the loops that are compiled; a parallel `map` on threads

Each imports only those on the lines below it, `triskel.errors` and `triskel.zstd`.
"""

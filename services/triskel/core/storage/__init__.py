"""The LSM storage engine: immutable sorted segments, tombstones, MVCC snapshots, compaction, and the files on disk.

It may import `core.rdf`, `core.kernels` and `core.parallel`.
"""

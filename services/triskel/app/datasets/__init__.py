"""Runs the datasets other than `default`, in both wirings.

    routing         the router's side in both wirings: makes and drops datasets, and gives each its HTTP app
    local           the datasets of `triskel serve`, each a whole store in a folder of its own
    member          a cluster's shard, ingest, reasoner or ranker, for all datasets
    cluster_router  a cluster's router for all datasets, which also opens the idle ones that have work left
    directory       a cluster's list of datasets
    shard_set       the shards that every dataset should be spread over

It builds on `cluster.datasets`.
"""

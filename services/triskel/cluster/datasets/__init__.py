"""Datasets. Each is a store of its own, with its own log, versions and shard folders, in processes that all share.

    definitions  a dataset's name, id and options
    folders      the datasets' folders in a data folder
    pool         opens a dataset's services when they are needed, and closes them when they are idle
    shared_log   in a cluster, the one log in which all the datasets' logs are
    scoping      in a cluster, a dataset's view of the client, the registry and the members

The dataset `default` is the store that the process was started for, and goes through none of this.
"""

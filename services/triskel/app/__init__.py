"""The wirings: the ways in which the services are put together and started.

    wiring          makes each service, with the plugins of the features
    single_process  all services in one process, for `triskel serve` and `triskel.open`
    cluster_member  one service in a cluster, for `triskel service`
    datasets        runs the datasets other than `default`, in both of those
    local_cluster   a whole cluster as local processes, for `triskel cluster up`
    hand_over       waits for a removed shard to give up its partitions, in Kubernetes
    rollout         replaces outdated shards and brokers, in Kubernetes

It may import everything but `cli` and `client`, and uses neither Typer nor Rich.
"""

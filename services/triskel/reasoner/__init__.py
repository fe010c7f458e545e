"""The reasoner service: keeps the inferred graph up to date with new commits, using the rule engine in `core.datalog`.

    service    takes the lease, and starts a job when the store has changed
    job        brings the closure up to one version, in one commit
    workers    shares each round of an incremental job among the reasoners
    anew       drives a job that derives everything from scratch
    team       the workers of such a job, and the calls between them
    share      what one of them does, and `own_triples` what it holds
    stored     looks up and scans triples on the shards
    progress   the metadata entries that say what has been derived

It may import `cluster`, `web` and `core`, and no other service.
"""

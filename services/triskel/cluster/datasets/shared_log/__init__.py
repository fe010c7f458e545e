"""In a cluster, all datasets but `default` share one log, so that a dataset needs no Kafka topic of its own.

Each record of the shared log is an *entry*: a record of one dataset's own log, or a change to the list of datasets.
Every process applies the entries in order by one rule, so all agree on the datasets and on the offset of each record.
A dataset's offsets count only its own records.

    entries      the stored format
    state        what the entries add up to
    reader       follows the shared log and appends to it
    dataset_log  one dataset's `Log`, on top of that
    cleaner      trims the shared log, which it does by copying forward what idle datasets still keep
"""

"""The workload of the `shacl` section, and the programs that run its peers."""

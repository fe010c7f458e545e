"""Matches triple terms that have variables in them, by the segments' index of their parts.

`pattern` plans and evaluates such a pattern on the router, and `shard` looks the parts up.
"""

"""Measures how well the placement keeps linked entities on one shard, as `local_links` in `/status`."""

"""The part of the engine that reads a shard's snapshot: index lookups, fragments, and whole plans in local ids."""

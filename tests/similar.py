"""Gives a store with the placement `similar` groups for the IRIs that the tests use, which are too few to make any."""

ONE_GROUP_EACH = ("http://www.w3.org/", "http://example/", "http://example.com/", "http://xmlns.com/")
MANY_GROUPS_EACH = ("http://example.org/", "urn:x:")

LESSON = "".join(
    f"<{start}n{number}> <urn:lesson> <{start}n{number}#it> .\n"
    for starts, count in ((ONE_GROUP_EACH, 10), (MANY_GROUPS_EACH, 2500))
    for start in starts
    for number in range(count)
)
"""Load this into an empty store, and drop it again. The groups stay until a large load finds the store empty."""

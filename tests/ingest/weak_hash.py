"""A hash under which terms that differ only after a tilde collide. Run as a script, it is `triskel` with that hash."""

import re

from xxhash import xxh3_64_intdigest

from triskel.core.rdf import ids


def weak_digest(text, seed):
    return xxh3_64_intdigest(re.sub(rb"~\w*", b"", text), seed)


if __name__ == "__main__":
    from triskel.cli.main import main

    ids.xxh3_64_intdigest = weak_digest
    raise SystemExit(main())

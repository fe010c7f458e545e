"""`triskel` as a later release might be: some requests and replies have one more field, which names their sender.

For each such message it prints once whether it came with the field or without.
"""

from dataclasses import make_dataclass, replace
from functools import cache

from triskel.cluster.rpc import messages
from triskel.cluster.rpc.codec import Codec

EXTENDED = ("ExecuteFragment", "Chunk", "Write", "Written", "CountChanges", "ChangeCounts")
SENDER = "the next release"


def extend_messages():
    """Call before anything else imports the messages."""
    for name in EXTENDED:
        added = [("sender", str, "an earlier release")]
        setattr(messages, name, make_dataclass(name, added, bases=(getattr(messages, name),), frozen=True, slots=True))
    kinds = tuple(getattr(messages, name) for name in EXTENDED)
    encode, decode = Codec.encode, Codec.decode

    def encode_with_sender(codec, message):
        return encode(codec, replace(message, sender=SENDER) if isinstance(message, kinds) else message)

    def decode_and_report(codec, packed):
        if isinstance(message := decode(codec, packed), kinds):
            report(f"Received {type(message).__name__} from {message.sender}.\n")
        return message

    Codec.encode, Codec.decode = encode_with_sender, decode_and_report


@cache
def report(line):
    print(line, end="", flush=True)


if __name__ == "__main__":
    extend_messages()
    from triskel.cli.main import main

    main()

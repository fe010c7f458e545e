"""What stops a measurement."""


class BenchError(Exception):
    """A store did not start, refused a request or hung up, or the data is not there."""


class RefusedError(BenchError):
    """A store answered with an HTTP status other than success."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(f"HTTP {status}: {reason}")
        self.status = status

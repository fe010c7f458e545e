"""`triskel serve` with its log in Kafka. A cluster reads that log by the same code, but takes far longer to start."""

from unittest import mock

from triskel.cli.main import main
from triskel.cluster.log.kafka.log import KafkaLog
from triskel.settings import Settings

if __name__ == "__main__":
    with (
        mock.patch("triskel.app.single_process.FileLog", lambda folder: KafkaLog(Settings())),
        # Reader processes follow only a file.
        mock.patch.dict("os.environ", TRISKEL_REQUEST_PROCESSES="1"),
        # Smaller pieces than usual, so that a small payload has several.
        mock.patch("triskel.cluster.log.kafka.log._PIECE_BYTES", 20_000),
    ):
        main()

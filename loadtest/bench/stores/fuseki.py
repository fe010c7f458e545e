"""Apache Jena's Fuseki on TDB2, filled by the bulk loader, with statistics for its optimiser."""

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from loadtest.bench.errors import BenchError
from loadtest.bench.stores.server import Server, time_command

HEAP = "-Xmx4g"


def fetch_jars(cache: Path) -> Path:
    """The folder of Fuseki's jars, which Maven fills the first time."""
    jars, partial = cache / "fuseki", cache / "fuseki.partial"
    if not (shutil.which("java") and (jars.is_dir() or shutil.which("mvn"))):
        raise BenchError("Fuseki needs Maven, and Java 17 or later")
    if not jars.is_dir():
        pom = Path(__file__).with_name("fuseki-pom.xml")
        goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
        options = ("--batch-mode", "--quiet", "--strict-checksums", "-DincludeScope=runtime")
        time_command("mvn", *options, "--file", pom, f"-DoutputDirectory={partial}", goal)
        partial.rename(jars)
    return jars


class Fuseki(Server):
    endpoint = "/bench/query?"

    def __init__(self, name: str, folder: Path, jars: Path) -> None:
        super().__init__(name, folder)
        self._java = ["java", HEAP, "-classpath", f"{jars}/*"]

    def command(self) -> Sequence[str | Path]:
        main = "org.apache.jena.fuseki.main.cmds.FusekiMainCmd"
        return [*self._java, main, "--localhost", f"--port={self.port}", "--tdb2", f"--loc={self.data}", "/bench"]

    def load(self, file: Path) -> float:
        seconds = time_command(*self._java, "tdb2.tdbloader", f"--loc={self.data}", file)
        command = [*self._java, "tdb2.tdbstats", f"--loc={self.data}"]
        statistics = subprocess.run(command, capture_output=True, check=False)
        if statistics.returncode:
            raise BenchError(f"tdbstats failed: {statistics.stderr[-1000:].decode(errors='replace')}")
        (self.data / "Data-0001" / "stats.opt").write_bytes(statistics.stdout)
        self.start()
        return seconds

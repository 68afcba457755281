"""Real SPARQL servers, each on a free loopback port and in a temporary folder."""

import shutil
import socket
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pyoxigraph as ox

from tests.support.needs import require
from trquery_core.sources.files.formats import read_file

VIRTUOSO_GRAPH = "urn:trquery:test"
_START_S = 120
_JAVA = Path("/usr/share/java")
_JENA_JARS = """
    jena-core jena-arq jena-base jena-iri commons-codec commons-compress commons-csv commons-io
    commons-lang3 dexx.collection gson guava httpclient httpcore jackson-core jackson-databind
    jakarta.json-api jsonld-java protobuf slf4j-api slf4j-nop thrift titanium-json-ld
"""


@dataclass(frozen=True)
class Server:
    """A running engine."""

    url: str
    process: subprocess.Popen[bytes]

    @property
    def pid(self) -> int:
        return self.process.pid

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


def free_ports(count: int) -> list[int]:
    """Loopback ports on which nothing listens."""
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in sockets]


@contextmanager
def oxigraph_server(files: Sequence[Path], timeout_s: int | None = 30) -> Iterator[Server]:
    """Oxigraph, read-only. It abandons a query after `timeout_s`."""
    program = shutil.which("oxigraph", path=Path(sys.executable).parent) or shutil.which("oxigraph")
    require(program, "Oxigraph's server is not installed: pip install oxigraph")
    with tempfile.TemporaryDirectory(prefix="oxigraph-") as folder:
        store = ox.Store(Path(folder, "store"))
        store.bulk_extend(_quads(files))
        store.optimize()
        del store
        (port,) = free_ports(1)
        command = [str(program), "serve-read-only", "-l", "store", "-b", f"127.0.0.1:{port}"]
        command += ["--timeout-s", str(timeout_s)] if timeout_s else []
        with _running(command, Path(folder), f"http://127.0.0.1:{port}/query", [port]) as server:
            yield server


@contextmanager
def virtuoso_server(
    files: Sequence[Path], max_rows: int = 10_000, text_index: bool = False
) -> Iterator[Server]:
    """Virtuoso, capped at `max_rows` rows. The default graph is loaded as `VIRTUOSO_GRAPH`."""
    client = shutil.which("isql-vt") or shutil.which("isql")
    require(shutil.which("virtuoso-t") and client, "Virtuoso is not installed")
    with tempfile.TemporaryDirectory(prefix="virtuoso-") as name:
        folder = Path(name)
        sql_port, port = ports = free_ports(2)
        ox.serialize(_quads(files), folder / "graph.nq", ox.RdfFormat.N_QUADS)
        (folder / "virtuoso.ini").write_text(
            f"[Parameters]\nServerPort=127.0.0.1:{sql_port}\nDisableUnixSocket=1\nDirsAllowed=.\n"
            "NumberOfBuffers=20000\n"
            f"[HTTPServer]\nServerPort=127.0.0.1:{port}\nServerThreads=20\nMaxKeepAlives=20\n"
            f"[SPARQL]\nResultSetMaxRows={max_rows}\nMaxQueryExecutionTime=60\n"
        )
        command = ["virtuoso-t", "+configfile", "virtuoso.ini", "+foreground"]
        url = f"http://127.0.0.1:{port}/sparql"
        # A connection that arrives before this line can crash it.
        with _running(command, folder, url, ports, after="Server online at") as server:
            script = f"exec=DB.DBA.TTLP(file_open('graph.nq'), '', '{VIRTUOSO_GRAPH}', 512);"
            if text_index:
                script += "DB.DBA.RDF_OBJ_FT_RULE_ADD(null, null, 'All');"
                script += "DB.DBA.VT_INC_INDEX_DB_DBA_RDF_OBJ();"
            login = [str(client), f"127.0.0.1:{sql_port}", "dba", "dba"]
            done = subprocess.run([*login, script], capture_output=True, text=True, check=True)
            if "*** Error" in done.stdout + done.stderr:
                raise RuntimeError(f"Virtuoso did not load the files: {done.stdout}{done.stderr}")
            yield server


@contextmanager
def rdflib_server(files: Sequence[Path]) -> Iterator[Server]:
    """rdflib's own engine, whose default graph is the union of all graphs."""
    require(find_spec("rdflib_endpoint"), "pip install 'rdflib-endpoint[cli]' is needed")
    # Left alone, rdflib downloads any graph that a FROM names and that it does not have.
    program = "import rdflib.plugins.sparql as s, rdflib_endpoint.__main__ as m; "
    program += "s.SPARQL_LOAD_GRAPHS = False; m.cli()"
    with tempfile.TemporaryDirectory(prefix="rdflib-") as folder:
        ox.serialize(_quads(files), Path(folder, "graph.trig"), ox.RdfFormat.TRIG)
        (port,) = free_ports(1)
        command = [sys.executable, "-c", program, "serve", "graph.trig"]
        command += ["--host", "127.0.0.1", "--port", str(port)]
        with _running(command, Path(folder), f"http://127.0.0.1:{port}/", [port]) as server:
            yield server


@contextmanager
def jena_server(files: Sequence[Path]) -> Iterator[Server]:
    """Debian's Jena, with the one header by which Fuseki shows itself. It calls no SERVICE."""
    jars = [_JAVA / f"{name}.jar" for name in _JENA_JARS.split()]
    require(shutil.which("javac") and jars[0].exists(), "libapache-jena-java or a JDK is missing")
    with tempfile.TemporaryDirectory(prefix="jena-") as name:
        folder, (port,) = Path(name), free_ports(1)
        ox.serialize(_quads(files), folder / "graph.nq", ox.RdfFormat.N_QUADS)
        # Debian's build looks for these resources where they were before Jena moved them.
        with zipfile.ZipFile(jars[0]) as core:
            for member in core.namelist():
                if member.startswith("org/apache/jena/ext/xerces/") and member[-1] != "/":
                    copy = folder / member.removeprefix("org/apache/jena/ext/")
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    copy.write_bytes(core.read(member))
        command = ["java", "-XX:TieredStopAtLevel=1", "-Dsun.net.httpserver.nodelay=true"]
        command += ["-cp", ":".join(map(str, [folder, *jars]))]
        command += [str(Path(__file__).with_name("JenaEndpoint.java")), "graph.nq", str(port)]
        with _running(command, folder, f"http://127.0.0.1:{port}/query", [port]) as server:
            yield server


@contextmanager
def nginx_server(configuration: str, port: int) -> Iterator[Server]:
    """nginx as one process, with this in its `http` block. It must listen on loopback at `port`."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    require(program, "nginx is not installed")
    with tempfile.TemporaryDirectory(prefix="nginx-") as folder:
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        own = "access_log off; " + "".join(f"{kind}_temp_path {kind}; " for kind in kinds)
        Path(folder, "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            f"http {{ {own}\n{configuration}\n}}\n"
        )
        command = [str(program), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
        with _running(command, Path(folder), f"http://127.0.0.1:{port}", [port]) as server:
            yield server


def _quads(files: Sequence[Path]) -> Iterator[ox.Quad]:
    for path in files:
        yield from read_file(Path(path), {}, lambda _: None)


@contextmanager
def _running(
    command: list[str], folder: Path, url: str, ports: list[int], after: str = ""
) -> Iterator[Server]:
    log = folder / "output.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    server = Server(url, process)
    try:
        deadline = time.monotonic() + _START_S
        while after not in log.read_text(errors="replace") or not all(map(_listens, ports)):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start: {log.read_text()[-2000:]}")
            time.sleep(0.02)
        yield server
    finally:
        server.kill()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0

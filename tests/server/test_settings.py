import subprocess
import sys

import pytest

from trquery_core import InputError
from trquery_server.settings import choose_graphs, read_config_file

CONFIG = """\
# Two graphs.
[graphs.films]
source = ["films.ttl", "más.nt"]
embeddings = "bundle"
language = "es"
prefixes = { ex = "http://example.org/" }

[graphs.remote]
source = "http://127.0.0.1:9/sparql"
replicas = ["http://127.0.0.1:10/sparql"]
token_env = "REMOTE_TOKEN"
max_concurrent = 2
"""


def saved(folder, data):
    path = folder / "trquery.toml"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    graphs = read_config_file(saved(tmp_path, CONFIG.replace("\n", line_end).encode(encoding)))

    assert graphs["films"].files == (tmp_path / "films.ttl", tmp_path / "más.nt")
    assert (graphs["films"].embeddings, graphs["films"].language) == (tmp_path / "bundle", "es")
    assert graphs["remote"].endpoints == ("http://127.0.0.1:9/sparql", "http://127.0.0.1:10/sparql")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[graphs.a]\nsource = "a.ttl"\nembedings = "b"', r"graphs\.a.*Did you mean embeddings"),
        ('[graph.a]\nsource = "a.ttl"', "unknown key 'graph'"),
        ("[graphs]\nsource = 'a.ttl'", r"needs a \[graphs.NAME\] table"),
        ("", r"needs a \[graphs.NAME\] table"),
        ("```toml\n[graphs.a]\nsource = 'a.ttl'\n```", "Markdown fence"),
        ("[graphs.a]\nlanguage = 'en'", "source is required"),
        ('[graphs.a]\nsource = "C:\\Users\\a.ttl"', "line 2.*Windows path"),
        ("[graphs.a]\nsource = “a.ttl”", "line 2.*curly quotes"),
        ("[graphs.a]\nsource = 'é.ttl'".encode("cp1252"), "line 2: byte 0xE9 is not UTF-8"),
        ("[graphs.a]\nsource = 'a.ttl'\nreplicas = ['http://b/']", "copies of an endpoint"),
        ("[graphs.a]\nsource = 'http://a/'\nusername_env = 'U'", "together"),
        ("[graphs.a]\nsource = 'a.ttl'\nlanguage = 'de.'", "language tag, such as en"),
        ("[graphs.a]\nsource = 'a.ttl'\ncontact = 'José (ops)'", "contact must be plain ASCII"),
        ("[graphs.a]\nsource = 'a.ttl'\nmax_concurrent = 0", "max_concurrent"),
    ],
)
def test_a_bad_config_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_config_file(saved(tmp_path, text))


def test_a_secret_put_in_the_config_is_not_repeated(tmp_path):
    with pytest.raises(InputError, match="password_env") as raised:
        read_config_file(saved(tmp_path, "[graphs.a]\nsource = 'http://a/'\npassword = 'hunter2'"))

    assert "hunter2" not in str(raised.value)


def test_graph_picks_from_a_config_and_flags_override_it(tmp_path):
    chosen = choose_graphs(["films"], saved(tmp_path, CONFIG), {"train": False})

    assert [(name, graph.train, graph.language) for name, graph in chosen.items()] == [
        ("films", False, "es")
    ]


def test_a_user_with_no_home_gets_a_cache_that_goes_with_the_process(tmp_path):
    program = (
        "import pwd; pwd.getpwuid = {}.__getitem__\n"
        "from trquery_core.config import cache_dir; from trquery_server.cli import main\n"
        "print(cache_dir()); assert main(['describe', '--graph', '~/g.ttl']) == 2\n"
        "raise SystemExit(main(['describe', '--graph', 'demo', '--no-train']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], env={"TMPDIR": tmp_path}, capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert done.stdout.startswith(str(tmp_path)) and not any(tmp_path.iterdir())

"""`serve`."""

import logging
import signal
import sys
from argparse import Namespace

import anyio

from trquery_core import InputError
from trquery_server.server import build_server, serve_stdio
from trquery_server.settings import named_graphs


def serve(options: Namespace) -> None:
    """Serve MCP on stdio or HTTP. Logs go to stderr, since stdout may carry the protocol."""
    placed = options.host or options.port is not None or options.allow_host or options.allow_origin
    if (placed or options.behind_gateway) and not options.http:
        raise InputError(
            "--host, --port, --allow-host, --allow-origin and --behind-gateway need --http."
        )
    server = build_server(named_graphs(options), text_only=options.replies == "text")
    logging.basicConfig(stream=sys.stderr, format="%(asctime)s %(name)s %(levelname)s %(message)s")
    logging.getLogger("trquery").setLevel(logging.INFO)
    if not options.http:
        # A thread blocked on stdin would outlast KeyboardInterrupt. Workers end with this process.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        anyio.run(serve_stdio, server)
        return
    from trquery_server.http import Listener, serve_http

    host = (options.host or "127.0.0.1").strip("[]")
    port = 8000 if options.port is None else options.port
    allowed = options.allow_host, options.allow_origin
    serve_http(server, Listener(host, port, *allowed, options.behind_gateway))

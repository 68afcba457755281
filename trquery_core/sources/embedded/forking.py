"""The loader's later life: forking workers, and killing each when the parent lets go of it."""

import os
import selectors
import signal
import socket
from collections.abc import Callable
from typing import NoReturn


def serve_forks(
    requests: socket.socket, prepare: Callable[[], None], work: Callable[[socket.socket], NoReturn]
) -> None:
    """Fork for each request, until the parent hangs up.

    A request carries two sockets: the worker's channel, and a lifeline that only ever closes. It
    is acknowledged, because macOS can lose a socket whose sender closes it while it is on its way.
    """
    watched = selectors.PollSelector()
    watched.register(requests, selectors.EVENT_READ)
    workers: dict[int, int] = {}

    def end(lifeline: int) -> None:
        pid = workers.pop(lifeline)
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        watched.unregister(lifeline)
        os.close(lifeline)

    try:
        while True:
            key, _ = watched.select()[0]
            if key.fd in workers:
                end(key.fd)
                continue
            descriptors = socket.recv_fds(requests, 1, 2)[1]
            if not descriptors:
                return
            requests.sendall(b"+")
            prepare()
            with socket.socket(fileno=descriptors[0]) as channel:
                if (pid := os.fork()) == 0:
                    workers.clear()
                    requests.close()
                    work(channel)
            workers[descriptors[1]] = pid
            watched.register(descriptors[1], selectors.EVENT_READ)
    finally:
        for lifeline in list(workers):
            end(lifeline)

"""Running slow work in other processes, where it cannot delay the reactor and can be stopped."""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from subprocess import PIPE, Popen
from typing import Any

from twisted.internet.defer import DeferredSemaphore
from twisted.internet.threads import deferToThreadPool

from drs.live.web.http import HttpError

TIME_LIMIT = 10
_START_LIMIT = 60
_WORKERS = 2
_PROGRAM = "from drs.live.web.tasks import serve; serve()"


class Workers:
    """A few processes that call the functions of `tasks`, in the order that they were asked for.

    A process is started when one is first needed. One that passes the time limit is killed.
    """

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._turns = DeferredSemaphore(_WORKERS)
        self._idle: list[Popen[bytes]] = []
        self._all: set[Popen[bytes]] = set()
        self._stopped = False

    async def run(self, function: Callable[..., bytes], *arguments: object) -> bytes:
        """Call a function in a worker. This must not be cancelled, or the worker would be lost."""
        async with self._turns:
            if self._idle:
                process = self._idle.pop()
            else:
                # A first task that does nothing keeps the start out of the real one's time.
                process = self._start()
                await self._call(process, _START_LIMIT, bytes, ())
            result = await self._call(process, TIME_LIMIT, function, arguments)
            self._idle.append(process)
            return result

    async def _call(self, process: Popen[bytes], seconds: int, *task: object) -> bytes:
        limit = self._reactor.callLater(seconds, process.kill)
        pool = self._reactor.getThreadPool()
        result = await deferToThreadPool(self._reactor, pool, _exchange, process, task)
        if limit.active():
            limit.cancel()
            if result is not None:
                return result
        self._all.discard(process)
        _discard(process)
        if limit.called:
            cause = f"that took more than {seconds} seconds, and was stopped"
            raise HttpError(HTTPStatus.UNPROCESSABLE_ENTITY, cause)
        raise HttpError(HTTPStatus.INTERNAL_SERVER_ERROR, "the worker process ended")

    def stop(self) -> None:
        self._stopped = True
        for process in self._all:
            process.kill()
        while self._idle:
            _discard(self._idle.pop())

    def _start(self) -> Popen[bytes]:
        if self._stopped:
            raise HttpError(HTTPStatus.SERVICE_UNAVAILABLE, "the server is stopping")
        # The process finds its modules where this one does. A session of its own keeps Ctrl-C away.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-c", _PROGRAM]
        process = Popen(command, stdin=PIPE, stdout=PIPE, env=environment, start_new_session=True)
        self._all.add(process)
        return process


def _exchange(process: Popen[bytes], task: object) -> bytes | None:
    """Send a task and wait for its result, in a thread. None means that the process has ended."""
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        pickle.dump(task, process.stdin)
        process.stdin.flush()
        result: bytes = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
    return result


def _discard(process: Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:
        pass  # Leaving the block closes the pipes, and waits for the process.

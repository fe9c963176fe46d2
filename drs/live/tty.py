"""A console's screen on this process's terminal, with line editing and history.

prompt_toolkit does the editing. It needs an asyncio loop, which runs in a thread of its own. Only
that thread touches the terminal: the reactor hands it each request, and waits until that is done.

The terminal is in raw mode for as long as input is read, so that what is typed between two prompts
is never echoed twice, and a password is never echoed at all.
"""

import asyncio
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from threading import Thread
from typing import Any

from prompt_toolkit import PromptSession
from prompt_toolkit.application import run_in_terminal
from prompt_toolkit.input import create_input
from prompt_toolkit.input.typeahead import get_typeahead
from prompt_toolkit.key_binding import KeyBindings, KeyPress
from prompt_toolkit.output import create_output
from prompt_toolkit.output.vt100 import Vt100_Output

from drs.live.console import Console
from drs.live.process import stop

_LONGEST_PROMPT = 1000
_SECONDS_TO_SUSPEND = 0.3


class _Interrupted(Exception):
    """The exception for Ctrl-C at the prompt. A `KeyboardInterrupt` would end the asyncio loop."""


def _suspend() -> None:
    if sys.platform != "win32":
        os.kill(0, signal.SIGTSTP)
    # The main thread takes the signal. Until it has, this one must not go back to raw mode.
    time.sleep(_SECONDS_TO_SUSPEND)


class TtyScreen:
    """A console's screen on a terminal.

    While a line is being edited, whole lines of output are printed above it. The last line of the
    output, if it is unfinished, is the far host's prompt, and is drawn as the editor's own.
    """

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._input, self._output = create_input(), create_output()
        if isinstance(self._output, Vt100_Output):
            # The terminal's answer to a request for the cursor's position could pass for typing.
            self._output.enable_cpr = False
        keys = KeyBindings()
        if hasattr(signal, "SIGTSTP"):
            keys.add("c-z")(lambda _: run_in_terminal(_suspend))
        self._editor: PromptSession[str] = PromptSession(
            lambda: self._prompt.expandtabs(),
            input=self._input,
            output=self._output,
            key_bindings=keys,
            interrupt_exception=_Interrupted,
        )
        self._prompt = ""
        """The unfinished last line of the output, while it is the editor's to draw."""
        self._mid_line = False
        """Whether what has been printed outside the editor ends in the middle of a line."""
        self._held = ""
        self._raw = self._prompting = False
        self._raw_ended = asyncio.Event()
        self._raw_mode = ExitStack()
        self._reading: asyncio.Task[None] | None = None
        self._loop = asyncio.new_event_loop()
        Thread(target=self._loop.run_forever, daemon=True).start()

    # The reactor's thread calls these.

    def start(self, console: Console) -> None:
        def start_reading() -> None:
            self._raw_mode.enter_context(self._input.raw_mode())
            self._reading = self._loop.create_task(self._read(console))

        self._call(start_reading)

    def show(self, text: str) -> None:
        self._call(lambda: self._show(text))

    def set_raw(self, raw: bool) -> None:
        self._call(lambda: self._set_raw(raw))

    def set_reading(self, reading: bool) -> None:
        """Go on reading regardless, or the user could not press Ctrl-C. People type little."""

    def hang_up(self) -> None:
        stop(self._reactor)

    def close(self) -> None:
        """Stop reading, and put the terminal back as it was."""

        async def stop_reading() -> None:
            if self._reading is not None:
                self._reading.cancel()
                await asyncio.wait([self._reading])
            self._raw_mode.close()

        asyncio.run_coroutine_threadsafe(stop_reading(), self._loop).result()

    def _call(self, function: Callable[[], None]) -> None:
        async def call() -> None:
            function()

        try:
            asyncio.run_coroutine_threadsafe(call(), self._loop).result()
        except OSError:  # The terminal has been closed.
            self.hang_up()

    # The rest runs in the terminal's thread.

    @property
    def _editing(self) -> bool:
        app = self._editor.app
        return app.is_running and not app.is_done

    def _show(self, text: str) -> None:
        if self._editing:
            self._editor.app.renderer.erase()
        elif self._prompting:
            # The editor has yet to draw the line that was just entered, which comes first.
            self._held += text
            return
        text, self._prompt, self._held = self._prompt + self._held + text, "", ""
        if not self._raw and self._reading is not None and not self._reading.done():
            last = text.rpartition("\n")[2]
            if len(last) <= _LONGEST_PROMPT and last.expandtabs().isprintable():
                text, self._prompt = text.removesuffix(last), last
            else:
                text += "\n"
        self._print(text)
        self._editor.app.invalidate()

    def _print(self, text: str) -> None:
        if text:
            self._mid_line = not text.endswith("\n")
            self._output.write_raw(text)
            self._output.flush()

    def _set_raw(self, raw: bool) -> None:
        self._raw = raw
        if not raw:
            self._raw_ended.set()
        elif self._editing:
            # What has been typed of a line goes to the console as keys, and not into the history.
            self._editor.app.erase_when_done = True
            self._editor.app.exit(result=self._editor.default_buffer.text)

    async def _read(self, console: Console) -> None:
        try:
            while True:
                await (self._read_keys(console) if self._raw else self._read_line(console))
        except (EOFError, OSError):
            self._reactor.callFromThread(console.end_input)
        except _Interrupted:
            self._reactor.callFromThread(self.hang_up)
        except Exception:
            self._reactor.callFromThread(self.hang_up)
            raise
        finally:
            self._raw_mode.close()

    async def _read_line(self, console: Console) -> None:
        self._print("\n" * self._mid_line)
        app = self._editor.app
        app.erase_when_done = False
        self._prompting = True
        try:
            text = await self._editor.prompt_async(handle_sigint=False, set_exception_handler=False)
        finally:
            self._prompting = False
            if not app.erase_when_done:
                self._prompt = ""
            self._show("")
        self._pass_on(console, text if app.erase_when_done else text.removesuffix("\n") + "\n")

    async def _read_keys(self, console: Console) -> None:
        def pass_on(keys: list[KeyPress]) -> None:
            self._pass_on(console, "".join(key.data for key in keys))

        def ready() -> None:
            with suppress(OSError):
                # The flush gives a lone ESC at once, which a host may be waiting for.
                pass_on(self._input.read_keys() + self._input.flush_keys())
            if self._input.closed:
                self._raw_ended.set()

        self._show("")
        self._raw_ended.clear()
        pass_on(get_typeahead(self._input))
        # The mode is set again, since a shell may have changed it while we were suspended.
        with self._input.raw_mode(), self._input.attach(ready):
            await self._raw_ended.wait()
        if self._input.closed:
            raise EOFError

    def _pass_on(self, console: Console, text: str) -> None:
        self._reactor.callFromThread(console.typed, text.encode("utf-8", "surrogateescape"))

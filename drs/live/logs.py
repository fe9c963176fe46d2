"""What a live server writes to the files of `--trace`, `--capture` and `--pcap`."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from twisted.internet.interfaces import IReactorTime

from drs.capture import pcap
from drs.capture.links import label_of
from drs.capture.recorder import Recorder
from drs.live.hosts import Hosts
from drs.live.log_file import LogFile, generations
from drs.live.settings import Settings, checking_option
from ncp_sim.event_format import EventMapping
from ncp_sim.network import start_event
from ncp_sim.trace import json_line
from ncp_sim.wire import Datagram
from ncp_sim.wire.addressing import format_site


class Logs(ExitStack):
    """The log files that the settings ask for, which are closed on leaving this context.

    `protected` has the files that a log must not replace, each with the words that describe it.
    """

    def __init__(
        self, clock: IReactorTime, hosts: Hosts, settings: Settings, protected: Mapping[Path, str]
    ) -> None:
        super().__init__()
        self._clock = clock
        self._hosts = hosts
        self._settings = settings
        self._capture: LogFile | None = None
        self._recorder: Recorder | None = None
        self._unfinished: set[tuple[int, bool]] = set()
        """Each link and direction that is part of the way through a message of several datagrams.

        A file that began there would show the rest of that message as a message of its own.
        """
        options = {
            "--trace": settings.trace,
            "--capture": settings.capture,
            "--pcap": settings.pcap,
        }
        _check_paths({name: path for name, path in options.items() if path}, dict(protected))

    def open(self) -> None:
        hosts, settings = self._hosts, self._settings
        if settings.trace is not None:
            trace = self._open("--trace", settings.trace, self._start_line)
            hosts.trace.observe(lambda event: trace.write(_encode(event)))
        if settings.capture is not None:
            self._capture = self._open("--capture", settings.capture)
        if settings.pcap is not None:
            packets = self._open("--pcap", settings.pcap, lambda: pcap.FILE_HEADER)
            self._recorder = Recorder(packets.write, {each.site for each in hosts.udp_bindings})
            hosts.trace.observe(self._recorder)
        if self._capture or self._recorder:
            for binding in hosts.udp_bindings:
                binding.udp_link.tap = partial(self._datagram_seen, binding.site)

    def _open(self, option: str, path: Path, header: Callable[[], bytes] = bytes) -> LogFile:
        limit = self._settings.log_limit << 20
        with checking_option(option, path):
            log_file = LogFile(path, self._clock, limit, header, lambda: bool(self._unfinished))
        self.callback(log_file.close)
        return log_file

    def _now(self) -> float:
        return self._hosts.trace.time(self._clock.seconds())

    def _start_line(self) -> bytes:
        return _encode(start_event(self._now(), self._hosts.map, self._hosts.seed))

    def _datagram_seen(self, site: int, sent: bool, data: bytes) -> None:
        to_imp = sent == self._hosts.is_simulated(site)
        if self._capture is not None:
            label = label_of(format_site(site), to_imp)
            self._capture.write(f"{self._now():.3f} {label} {data.hex()}\n".encode())
        if self._recorder is not None:
            self._recorder.add(self._now(), site, to_imp, data)
        datagram = Datagram.decode(data)
        if datagram.last:
            self._unfinished.discard((site, sent))
        elif datagram.payload:
            self._unfinished.add((site, sent))


def _encode(event: EventMapping) -> bytes:
    return json_line(event).encode()


def _check_paths(options: Mapping[str, Path], taken: dict[Path, str]) -> None:
    """Refuse a log that would write or rename over a taken file, before any has been touched."""
    for option, path in options.items():
        if path.exists() and not path.is_file():
            continue
        with checking_option(option, path):
            for age, name in enumerate(generations(path)):
                for other, role in taken.items():
                    if _is_same(name, other):
                        what = f"its old file {name.name}" if age else "that"
                        raise ValueError(f"{what} is {role}; name another file")
        taken |= dict.fromkeys(generations(path), f"the file of {option}")


def _is_same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)

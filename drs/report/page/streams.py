"""The data that arrived on each connection that no job took, for the Data view."""

from dataclasses import dataclass

from drs.report.page.connections import ConnectionState
from drs.report.page.form_steps import StreamView, stream_view
from drs.report.page.recording import RecordedStream
from drs.report.page.rows import Row

MOST_STREAMS = 40


@dataclass
class ConnectionStream:
    """What arrived on one simplex connection. Its sockets are None if the trace lacks them."""

    from_lane: int | None
    to_lane: int | None
    sender: str | None
    receiver: str | None
    size: int
    data: StreamView


class Streams:
    """A table of the streams of a run's first `MOST_STREAMS` connections that carry data."""

    def __init__(self) -> None:
        self.left_out: set[ConnectionState | tuple[int, ...]] = set()
        self._streams: dict[object, tuple[Row, int, RecordedStream]] = {}

    def add(
        self, key: ConnectionState | tuple[int, ...], row: Row, text: bytes, count: int, size: int
    ) -> None:
        """Take a message that has arrived. `key` is its connection, or else its link."""
        if key in self._streams or len(self._streams) < MOST_STREAMS:
            *_, stream = self._streams.setdefault(key, (row, size, RecordedStream()))
            stream.add(text, count * size)
        else:
            self.left_out.add(key)

    def views(self) -> list[ConnectionStream]:
        views = []
        for row, size, stream in self._streams.values():
            sender = row.connection.sender if row.connection else None
            receiver = row.connection.receiver if row.connection else None
            lanes = row.from_lane, row.to_lane
            views.append(ConnectionStream(*lanes, sender, receiver, size, stream_view(stream)))
        return views

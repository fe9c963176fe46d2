"""The expectations of a time or a rate, each of which is met by any value between two bounds."""

from dataclasses import dataclass
from math import inf

from drs.preview import amount
from drs.scenario.results import StepFailed
from drs.scenario.runtime import Runtime
from drs.scenario.symbols import SymbolTable
from drs.scenario.tables import Table


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest value that a step accepts, and their unit."""

    low: float
    high: float
    unit: str

    @classmethod
    def read(cls, step: Table, key: str, unit: str) -> "Bounds":
        if not (isinstance(step.values[key], dict) and step.values[key]):
            raise step.error(key, f'"{key}" takes bounds in {unit}, as in {{ min = 1, max = 2 }}')
        table = step.table(key)
        table.allow(("min", "max"), f'"{key}"')
        low = table.number("min", 0, 10**12, 0)
        return cls(low, table.number("max", low, 10**12) if "max" in table else inf, unit)

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __str__(self) -> str:
        if self.high == inf:
            return f"at least {self.low:,} {self.unit}"
        return f"{f'{self.low:,} to' if self.low else 'at most'} {self.high:,} {self.unit}"


class ExpectTime:
    """The expectations `expect_time` and `expect_duration`.

    Both check the time by which the step's action was done and its other expectations were met.
    The first counts from the start of the run, and the second from the start of the step.
    """

    def __init__(self, key: str, step: Table, symbols: SymbolTable) -> None:
        self.is_duration = key == "expect_duration"
        self.bounds = Bounds.read(step, key, "s")

    async def play(self, runtime: Runtime) -> None:
        step = runtime.step
        done_at = runtime.now if step.done_at is None else step.done_at
        seconds = max(0.0, round(done_at - step.started, 6)) if self.is_duration else done_at
        wanted = f"{'a duration' if self.is_duration else 'a time'} of {self.bounds}"
        got = f"{seconds:,.6f}".rstrip("0").rstrip(".") + " s"
        if seconds not in self.bounds:
            raise StepFailed(step.who, wanted, got)
        runtime.passed(step.who, f"{wanted}: {got}", since=done_at)


class ExpectRate:
    """The expectations `expect_rate` and `expect_send_rate`, of a flow's throughput.

    The first is of the data that has reached the connection so far. The second is of all that the
    connection has been given to send, and waits for that to arrive.
    """

    def __init__(self, key: str, step: Table, symbols: SymbolTable) -> None:
        self.who = symbols.connected(step)
        self.sends = key == "expect_send_rate"
        self.bounds = Bounds.read(step, key, "bit/s")
        symbols.setup.needs_statistics = True

    async def play(self, runtime: Runtime) -> None:
        connection, statistics = await runtime.opened(self.who), runtime.statistics
        assert statistics is not None
        wanted = f"{'a send rate' if self.sends else 'a rate'} of {self.bounds}"
        end = connection.transport.pair.sender if self.sends else connection.transport.pair.receiver
        if end is None:
            only = "receives" if self.sends else "sends"
            raise StepFailed(self.who, wanted, f"a connection that only {only}")
        ends = (end.local, end.foreign) if self.sends else (end.foreign, end.local)

        def all_arrived() -> bool:
            if connection.bits_unsent:
                return False
            flow = statistics.flow_between(*ends)
            return flow is None or flow.bytes == flow.bytes_sent

        if self.sends:
            await runtime.until(all_arrived, connection, wanted)
        flow = statistics.flow_between(*ends)
        if flow is None or flow.throughput is None:
            raise StepFailed(self.who, wanted, "no data so far")
        got = f"{flow.throughput:,.1f}".removesuffix(".0")
        got += f" bit/s, {amount(round(8 * flow.bytes))} in {flow.seconds:.3f} s"
        if flow.throughput not in self.bounds:
            raise StepFailed(self.who, wanted, got)
        runtime.passed(self.who, f"{wanted}: {got}", since=flow.end)

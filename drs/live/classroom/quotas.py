"""The quotas of a class, and the `--quota` option that adjusts them."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace

from drs.live.settings import SettingError, checking_option

# These are the server's own machine. A whole class may come from there, by a login or a tunnel.
_LOCAL_ADDRESSES = ("127.0.0.1", "::1", "::ffff:127.0.0.1")


@dataclass(frozen=True)
class Quotas:
    """The limits of a class. docs/class.md explains each, under its name with a hyphen."""

    user_jobs: int = 3
    caller_jobs: int = 4
    user_forms: int = 50
    caller_forms: int = 100
    user_kib: int = 128
    caller_kib: int = 256
    store_mib: int = 256
    caller_uids: int = 4
    address_callers: int = 5
    idle_seconds: int = 1800
    rate: int = 2000

    @classmethod
    def parse(cls, options: Iterable[str]) -> "Quotas":
        """The quotas that options such as `user-jobs=5` give, or `SettingError`."""
        quotas = cls()
        names = [field.name.replace("_", "-") for field in fields(cls)]
        for text in options:
            name, _, value = (part.strip() for part in text.lower().partition("="))
            if name.replace("_", "-") not in names:
                with checking_option("--quota", text):
                    raise ValueError(f"write NAME=N, where NAME is one of {', '.join(names)}")
            if not re.fullmatch("[0-9]{1,9}", value) or not int(value):
                raise SettingError(f"--quota {name}: write {name}=N, where N is 1 to 999999999")
            quotas = replace(quotas, **{name.replace("-", "_"): int(value)})
        return quotas

    def __str__(self) -> str:
        return ", ".join(f"{name.replace('_', '-')}={n}" for name, n in asdict(self).items())

    def cite(self, name: str) -> str:
        """The words that name a quota in a refusal, as the teacher would write it."""
        return f"quota {name}={getattr(self, name.replace('-', '_'))}"

    def for_address(self, address: str, per_caller: int = 1) -> float:
        """How many of something one IP address may have, if each of its callers may have some."""
        return float("inf") if address in _LOCAL_ADDRESSES else per_caller * self.address_callers

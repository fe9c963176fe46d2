"""Finding, storing and parsing forms by name, without holding up the network."""

from collections.abc import Callable, Collection
from difflib import get_close_matches
from functools import lru_cache, partial
from typing import Any, TypeVar

from twisted.internet.defer import Deferred

from drs.forms import Form, FormSyntaxError, catalog
from drs.forms.lexer import with_plain_blanks
from drs.protocol.replies import Nak
from drs.protocol.requests import PUBLIC
from drs.service.store import FormStore, StoreError, Usage

_T = TypeVar("_T")
_CACHED_FORMS = 32

Offload = Callable[[Callable[[], Any]], Deferred[Any]]


class FormRepository:
    """The forms that a user can name: their own in the store, and then the library's.

    Parsing and the disk can be slow, so both go through `offload`, which on a live server uses a
    thread. Each method raises `Nak` for what it cannot do.
    """

    def __init__(self, store: FormStore, codepage: str, offload: Offload) -> None:
        self._store = store
        self._offload = offload
        self._parse = lru_cache(_CACHED_FORMS)(partial(Form, codepage=codepage))
        # Parse one form now, so that an unknown code page is reported at start-up.
        self._parse(catalog.source("COPY"))

    async def define(self, uid: str, name: str, source: str) -> Form:
        source = await self._offloaded(with_plain_blanks, source)
        form = await self._offloaded(self._parse, source)
        await self._offloaded(self._store.save, uid, name, source)
        return form

    async def purge(self, uid: str, name: str) -> None:
        if await self._offloaded(self._store.purge, uid, name):
            return
        if name in catalog.names():
            raise Nak(f"{name} is in the library, which is read only")
        raise await self._not_found(uid, name)

    async def names(self, uid: str) -> list[str]:
        return catalog.names() if uid == PUBLIC else await self._offloaded(self._store.names, uid)

    async def usage(self, uids: Collection[str]) -> Usage:
        return await self._offloaded(self._store.usage, uids)

    async def source(self, uid: str, name: str) -> str:
        source = await self._offloaded(self._store.load, uid, name)
        if source is not None:
            return source
        if name in catalog.names():
            return catalog.source(name)
        raise await self._not_found(uid, name)

    async def form(self, uid: str, name: str) -> Form:
        source = await self.source(uid, name)
        try:
            return await self._offloaded(self._parse, source)
        except Nak as nak:
            raise Nak(f"the stored form {name} cannot be used: {nak}") from None

    async def _not_found(self, uid: str, name: str) -> Nak:
        close = get_close_matches(name, await self.names(uid) + catalog.names(), n=1)
        advice = f"did you mean {close[0]}?" if close else f"see LISTNAMES ({uid}) or ({PUBLIC})"
        return Nak(f"{uid} has no form {name}; {advice}")

    async def _offloaded(self, function: Callable[..., _T], *args: object) -> _T:
        try:
            result: _T = await self._offload(partial(function, *args))
        except FormSyntaxError as error:
            raise Nak(str(error)) from None
        except StoreError as error:
            raise Nak(f"the form store {error.cause}") from None
        return result

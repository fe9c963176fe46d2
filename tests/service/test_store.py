"""The form store keeps what it acknowledged, and never harms a file that it cannot use."""

import os
import resource
import shutil
import signal
import sqlite3
import tempfile
import time
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import pytest

from drs.lab import Lab
from drs.service import FormStore, Service, StoreError
from tests.service.terminal import SWAP, Terminal

NOBODY = 65534


@pytest.fixture
def path(tmp_path):
    """A store that holds one form."""
    with FormStore(tmp_path / "forms.db") as store:
        store.save("ANN", "OLD", SWAP)
    return tmp_path / "forms.db"


def sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def serve(net, store):
    Service(net.host(3), store)
    return Terminal(net, "ANN")


@contextmanager
def child(work):
    """Run `work(say)` in a process of its own. Gives its id, and a file of the lines it says."""
    reading, writing = os.pipe()
    pid = os.fork()
    if not pid:
        try:
            work(lambda line: os.write(writing, f"{line}\n".encode()))
        except BaseException as error:
            os.write(writing, f"{error!r}\n".encode())
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with open(reading) as said:
            yield pid, said
    finally:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


def test_forms_are_kept_by_user_and_name_in_a_new_folder(tmp_path):
    path = tmp_path / "new" / "what? 100%#.db"
    with FormStore(path) as store:
        store.save("ANN", "B", "first")
        store.save("ANN", "B", "second")
        store.save("ANN", "';--", "quoted")
        store.save("BOB", "B", "other")
        assert (store.purge("BOB", "B"), store.purge("BOB", "B")) == (True, False)
    with FormStore(path) as store:
        assert (store.names("ANN"), store.names("BOB")) == (["';--", "B"], [])
        assert (store.load("ANN", "B"), store.load("ANN", "C")) == ("second", None)


def test_a_store_of_format_1_opens(arpanet, tmp_path):
    sql(tmp_path / "old.db", Path(__file__).with_name("store-format-1.sql").read_text())
    with FormStore(tmp_path / "old.db") as store:
        lab = Lab(arpanet, Service(arpanet.host(3), store), uid="ANN")
        assert lab.run(lab.client.names()) == ["DROP", "TWICE"]
        source, sink = lab.dummy(), lab.dummy()
        lab.simplex(source, sink, "TWICE")
        source.send(b"ok")
        lab.run()
        assert sink.received == b"ookk"


def numbered(number):
    return f"/* {number} */\n" + (f"/* {number:<900} */\n" * 10) + SWAP


def test_after_kill_9_at_any_moment_every_acknowledged_form_is_whole(arpanet, tmp_path):
    def define_for_ever(say):
        say("started")
        lab = Lab(arpanet, Service(arpanet.host(3), FormStore(path)), uid="ANN")
        for number in count():
            lab.define(f"F{number}", numbered(number))
            say(number)

    for trial in range(18):
        path = tmp_path / f"{trial}.db"
        with child(define_for_ever) as (pid, said):
            # A third of the trials end while the file is being made.
            lines = [said.readline() for _ in range(1 + trial % 3)]
            time.sleep(trial * 0.0005)
            os.kill(pid, signal.SIGKILL)
            acknowledged = [int(line) for line in [*lines, *said][1:]]
        with FormStore(path) as store:
            stored = {int(name[1:]): store.load("ANN", name) for name in store.names("ANN")}
        assert set(acknowledged) <= set(stored)
        assert stored == {number: numbered(number) for number in stored}


def test_a_change_that_was_cut_off_half_written_is_undone(path):
    def die_in_a_change(say):
        database = sqlite3.connect(path)
        database.execute("PRAGMA cache_size = 1")
        database.execute("UPDATE forms SET source = ?", ["x" * 200_000])
        say("written")
        signal.pause()

    size = path.stat().st_size
    with child(die_in_a_change) as (_, said):
        assert said.readline() == "written\n"
    assert path.stat().st_size > size
    with FormStore(path) as store:
        assert store.load("ANN", "OLD") == SWAP


def test_a_full_disk_gets_a_nak_and_keeps_the_older_form(arpanet, path):
    before = path.read_bytes()

    def fill(say):
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before), len(before)))
        terminal = serve(arpanet, FormStore(path))
        say(terminal.define("OLD", numbered(1)))
        say(terminal.ask("LISTFORM (OLD)"))

    with child(fill) as (_, said):
        refusal, listing = said.read().splitlines()
    assert refusal.startswith("NAK the form store ")
    assert "full" in refusal
    assert (listing, path.read_bytes()) == ("ACK", before)


@pytest.mark.parametrize(("folder_mode", "file_mode"), [(0o777, 0o444), (0o555, 0o666)])
def test_a_read_only_store_is_read_and_not_changed(arpanet, path, folder_mode, file_mode):
    def change(say):
        Service(arpanet.host(1))  # the package's own files may be closed to other users
        if os.geteuid() == 0:
            os.setuid(NOBODY)
        terminal = serve(arpanet, FormStore(copy))
        for reply in (
            terminal.define("NEW", SWAP),
            terminal.ask("P(OLD)"),
            terminal.ask("LISTF(OLD)"),
        ):
            say(reply)

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copy(path, folder))
        copy.chmod(file_mode)
        copy.parent.chmod(folder_mode)
        with child(change) as (_, said):
            replies = said.read().splitlines()
        assert replies == [*["NAK the form store is read-only, or its folder is"] * 2, "ACK"]
        assert copy.read_bytes() == path.read_bytes()


def test_a_locked_store_gets_a_nak_until_it_is_free(arpanet, path, monkeypatch):
    monkeypatch.setattr("drs.service.store._WAIT_FOR_LOCK", 0.01)
    before = path.read_bytes()
    with FormStore(path) as store, closing(sqlite3.connect(path)) as other:
        terminal = serve(arpanet, store)
        other.execute("BEGIN EXCLUSIVE")
        assert terminal.define("NEW", SWAP) == "NAK the form store is locked by another program"
        with pytest.raises(StoreError, match="is locked by another program"):
            FormStore(path)
        other.rollback()
        assert path.read_bytes() == before
        assert terminal.define("NEW", SWAP) == "ACK"


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def foreign(path):
    path.unlink()
    sql(path, "CREATE TABLE notes (text)")


def foreign_with_a_log(path):
    """Another program's database as a crash leaves it, with changes still in its log."""
    live = path.with_name("live.db")
    with closing(sqlite3.connect(live)) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes (text)")
        shutil.copy(live, path)
        shutil.copy(f"{live}-wal", f"{path}-wal")


UNUSABLE = {
    "text": (lambda path: path.write_text(SWAP * 50), "some other kind of file"),
    "one byte": (lambda path: path.write_text("\n"), "some other kind of file"),
    "cut short": (lambda path: os.truncate(path, 5000), "is damaged"),
    "scribbled on": (lambda path: overwrite(path, 4096, b"\xff" * 100), "is damaged"),
    "no table": (lambda path: sql(path, "DROP TABLE forms"), "is damaged"),
    "foreign": (foreign, "is a database of some other program"),
    "foreign, with a log": (foreign_with_a_log, "is a database of some other program"),
    "newer": (lambda path: sql(path, "PRAGMA user_version = 2"), "has format 2.*upgrade drs"),
}


@pytest.mark.parametrize(("spoil", "message"), UNUSABLE.values(), ids=list(UNUSABLE))
def test_a_file_that_cannot_be_used_is_named_and_left_alone(path, spoil, message):
    spoil(path)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(StoreError, match=message) as caught:
        FormStore(path)
    assert str(path) in str(caught.value)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_a_path_that_cannot_be_a_file_is_refused(path):
    with pytest.raises(StoreError, match="is a folder"):
        FormStore(path.parent)
    with pytest.raises(StoreError, match="cannot be opened"):
        FormStore(path / "forms.db")


def test_damage_while_serving_gets_a_nak_that_hides_the_path(arpanet, path):
    with FormStore(path) as store:
        terminal = serve(arpanet, store)
        path.write_bytes(b"\xff" * 8192)
        assert terminal.define("NEW", SWAP).startswith("NAK the form store is damaged")
    assert path.read_bytes() == b"\xff" * 8192

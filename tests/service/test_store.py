"""The form store keeps what it acknowledged, and never harms a file that it cannot use."""

import os
import resource
import shutil
import signal
import sqlite3
import subprocess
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


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return "\n".join(database.iterdump())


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


def unmarked(change):
    """A database with no application ID, which differs by this change from a restored store."""

    def make(path):
        script = change(dump(path))
        path.unlink()
        sql(path, script)

    return make


LOOKALIKES = {
    "another table too": lambda script: script + "CREATE TABLE notes (text);",
    "another column": lambda script: script + "ALTER TABLE forms ADD COLUMN owner;",
    "another key": lambda script: script.replace("KEY (uid, name)", "KEY (name)"),
    "other types": lambda script: script.replace("uid TEXT", "uid INTEGER"),
    "its own version": lambda script: script + "PRAGMA user_version = 7;",
    "its own ID": lambda script: script + "PRAGMA application_id = 7;",
}
UNUSABLE = {
    **{name: (unmarked(change), "some other program") for name, change in LOOKALIKES.items()},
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


def by_shell(command):
    """Copy by a command of the `sqlite3` program, and run any SQL that it prints on the copy."""

    def run(path, copy):
        if not shutil.which("sqlite3"):
            pytest.skip("the sqlite3 program is not installed")
        words = ["sqlite3", path, command.format(copy=copy)]
        printed = subprocess.run(words, capture_output=True, check=True).stdout
        if not copy.exists():
            subprocess.run(["sqlite3", copy], input=printed, check=True)

    return run


def by_backup(path, copy):
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)


COPIES = {
    "iterdump": lambda path, copy: sql(copy, dump(path)),
    "iterdump, then tuned": lambda path, copy: sql(
        copy, dump(path) + "CREATE INDEX n ON forms (name); ANALYZE; PRAGMA journal_mode = WAL;"
    ),
    "iterdump, as UTF-16": lambda path, copy: sql(copy, "PRAGMA encoding = 'UTF-16';" + dump(path)),
    "backup": by_backup,
    "VACUUM INTO": lambda path, copy: sql(path, f"VACUUM INTO '{copy}'"),
    ".dump": by_shell(".dump"),
    ".clone": by_shell(".clone '{copy}'"),
}


@pytest.mark.parametrize("make_copy", COPIES.values(), ids=list(COPIES))
def test_a_copy_opens_whole_and_takes_changes(path, make_copy):
    awkward = "/* Ann's \u00a2;\n\\n */\n" + SWAP
    with FormStore(path) as store:
        store.save("BOB", "1", awkward)
    copy = path.with_name("copy.db")
    make_copy(path, copy)
    with FormStore(copy) as store:
        assert (store.load("ANN", "OLD"), store.load("BOB", "1")) == (SWAP, awkward)
        store.save("ANN", "OLD", "changed")
        assert (store.names("ANN"), store.load("ANN", "OLD")) == (["OLD"], "changed")
    # The header has the user version at byte 60, and the application ID at byte 68.
    header = copy.read_bytes()
    assert (header[60:64], header[68:72]) == (b"\0\0\0\1", b"DRS ")


def test_a_restored_dump_that_cannot_be_written_still_opens(path, monkeypatch):
    monkeypatch.setattr("drs.service.store._WAIT_FOR_LOCK", 0.01)
    copy = path.with_name("copy.db")
    sql(copy, dump(path))
    with closing(sqlite3.connect(copy)) as other:
        other.execute("BEGIN IMMEDIATE")
        with FormStore(copy) as store:
            assert store.load("ANN", "OLD") == SWAP


class TestWhileOpen:
    @pytest.fixture
    def store(self, path):
        with FormStore(path) as store:
            yield store

    @pytest.fixture
    def other(self, path):
        """A second store, made by as many changes as the first, so SQLite's counters are equal."""
        with FormStore(path.with_name("other.db")) as store:
            store.save("ANN", "OTHER", SWAP)
        return store.path

    def test_a_store_that_is_replaced_is_read_and_neither_file_is_changed(
        self, arpanet, path, store, other
    ):
        terminal, before = serve(arpanet, store), other.read_bytes()
        other.replace(path)
        for reply in terminal.define("NEW", SWAP), terminal.ask("PURGE (OLD)"):
            assert reply.startswith("NAK the form store was replaced while it was open")
        assert (store.load("ANN", "OLD"), path.read_bytes()) == (SWAP, before)

    def test_the_journal_of_a_replacement_is_left_alone(self, path, store, other):
        other.replace(path)
        with closing(sqlite3.connect(path)) as writer:
            writer.execute("DELETE FROM forms")
            with pytest.raises(StoreError, match="was replaced"):
                store.names("ANN")
            writer.commit()

    def test_a_store_that_is_deleted_is_read_and_takes_no_change(self, path, store):
        path.unlink()
        with pytest.raises(StoreError, match="was moved or deleted"):
            store.save("ANN", "NEW", SWAP)
        assert (store.names("ANN"), list(path.parent.iterdir())) == (["OLD"], [])

    def test_a_store_that_is_moved_takes_changes_when_it_is_back(self, path, store):
        aside = path.rename(path.with_name("aside.db"))
        with pytest.raises(StoreError, match="was moved or deleted"):
            store.save("ANN", "NEW", SWAP)
        aside.rename(path)
        store.save("ANN", "NEW", SWAP)
        assert store.names("ANN") == ["NEW", "OLD"]

    def test_a_store_that_is_copied_over_ours_is_used_whole(self, path, store, other):
        assert store.names("ANN") == ["OLD"]
        shutil.copy2(other, path)
        store.save("ANN", "NEW", SWAP)
        with FormStore(path) as again:
            assert again.names("ANN") == store.names("ANN") == ["NEW", "OTHER"]

    @pytest.mark.parametrize(
        ("script", "cause"),
        [("", "was emptied"), ("CREATE TABLE forms (a, b, c)", "some other program")],
    )
    def test_any_other_file_that_is_copied_over_it_is_left_alone(self, path, store, script, cause):
        stranger = path.with_name("stranger.db")
        sql(stranger, script)
        shutil.copy(stranger, path)
        with pytest.raises(StoreError, match=cause):
            store.save("ANN", "NEW", SWAP)
        assert path.read_bytes() == stranger.read_bytes()

"""The files of a bag (MCAP, SQLite or ROS 1; whole or cut short) as raw messages."""

import contextlib
import functools
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag1.reader import decompressors as ros1_decompressors
from rosbags.rosbag2.storage_mcap import McapReader

from trident_nav.logs import archives, chunks, mcap_chunks, mcap_format, salvage
from trident_nav.logs.chunks import Block, Entry
from trident_nav.logs.log import LogError

# What each kind of file begins with.
MCAP, ROS1 = mcap_format.MAGIC, salvage.ROS1_MAGIC
SQLITE = b"SQLite format 3\x00"
BAGS = (MCAP, SQLITE, ROS1)
_SQLITE_HEAD = struct.Struct(">16xH10xI")  # the size of a page, and their count
_DEFINITIONS = "SELECT topic_type, encoded_message_definition FROM message_definitions"
_LARGEST_PAGE = 65536  # which that header writes as 1


def magic(path: Path, size: int = 16) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


class File:
    """`counts` is by (topic, type). `damaged` may be set as late as the end of `blocks`.

    `definitions` has the text of each type, if the file carries that.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.damaged = path, False
        if Path(f"{path}-wal").exists():
            self._fold_log()
        head = magic(self.path)
        self.ros1, self._sqlite = head.startswith(ROS1), head.startswith(SQLITE)
        self.counts: Counter[tuple[str, str]] = Counter()
        self.definitions: dict[str, str] = {}
        if not self._sqlite:
            with self._until_damage(), self._indexed() as reader:
                for connection in reader.connections:
                    self.counts[connection.topic, connection.msgtype] += connection.msgcount
                    self.definitions[connection.msgtype] = connection.msgdef.data
        if self._sqlite or self.damaged or not self.counts.total():
            self.counts = Counter((topic, kind) for topic, kind, _, _ in self._in_file_order(None))
        self._in_order = self.damaged

    def _fold_log(self) -> None:
        """Work on a copy, into which SQLite may fold its write-ahead log."""
        self._room = archives.Room()
        source, self.path = self.path, self._room.new_folder() / "bag"
        shutil.copyfile(source, self.path)
        shutil.copyfile(f"{source}-wal", f"{self.path}-wal")
        with (
            contextlib.suppress(sqlite3.Error),
            contextlib.closing(sqlite3.connect(self.path)) as db,
        ):
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    @contextlib.contextmanager
    def _indexed(self) -> Iterator[Any]:
        reader = Ros1Reader(self.path) if self.ros1 else McapReader(self.path)
        reader.open()
        try:
            yield reader
        finally:
            reader.close()

    def _in_file_order(self, topics: Collection[str] | None) -> Iterator[Entry]:
        found = self._rows(topics) if self._sqlite else salvage.entries(self.path, ros1=self.ros1)
        return (entry for entry in found if topics is None or entry[0] in topics)

    def _rows(self, topics: Collection[str] | None) -> Iterator[Entry]:
        head = magic(self.path, _SQLITE_HEAD.size).ljust(_SQLITE_HEAD.size, b"\x00")
        page, pages = _SQLITE_HEAD.unpack(head)
        uri = f"{self.path.resolve().as_uri()}?immutable=1"
        self.damaged |= pages * (_LARGEST_PAGE if page == 1 else page) > self.path.stat().st_size
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as db:
            try:
                db.execute("PRAGMA writable_schema=ON")  # opens a file that is shorter than it says
                names = {i: (n, k) for i, n, k in db.execute("SELECT id, name, type FROM topics")}
                with contextlib.suppress(sqlite3.Error):  # Humble's bags have no such table
                    self.definitions = dict(db.execute(_DEFINITIONS).fetchall())
                query = f"SELECT topic_id, timestamp, {'data' if topics else 'NULL'} FROM messages"
                if topics and not self.damaged:  # in file order, all before the damage is read
                    ids = ",".join(str(int(i)) for i, (name, _) in names.items() if name in topics)
                    query += f" WHERE topic_id IN ({ids}) ORDER BY timestamp, id"
                for topic, logged, data in db.execute(query):
                    yield *names[topic], int(logged), data if isinstance(data, bytes) else b""
            except (sqlite3.Error, ValueError, KeyError, TypeError, OverflowError):
                self.damaged = True

    def _by_index(self, reader: Any, topics: Collection[str]) -> Iterator[Entry]:
        """Through rosbags, which on its own would unpack a chunk of any size."""
        if self.ros1:
            methods = {own: name.encode() for name, own in ros1_decompressors.items()}
            for place, chunk in reader.chunks.items():
                bounded = functools.partial(chunks.inflate, methods[chunk.decompressor])
                reader.chunks[place] = chunk._replace(decompressor=bounded)
        else:
            for chunk in reader.chunks:
                with contextlib.suppress(ValueError):  # rosbags will stop there, in its turn
                    mcap_chunks.unpacked(reader, chunk)
        wanted = [c for c in reader.connections if c.topic in topics]
        with self._until_damage():
            for connection, logged, data in reader.messages(wanted) if wanted else ():
                yield connection.topic, connection.msgtype, logged, bytes(data)

    @contextlib.contextmanager
    def _until_damage(self) -> Iterator[None]:
        try:
            yield
        except LogError:
            raise
        except Exception:  # rosbags raises whatever the damage happens to cause
            self.damaged = True

    def blocks(self, topics: Collection[str]) -> Iterator[Block]:
        """The messages of some topics, in the order of their record times."""
        if self._sqlite or self._in_order:
            yield from chunks.blocks(self._in_file_order(topics))
            return
        with self._until_damage(), self._indexed() as reader:
            if not self.ros1 and mcap_chunks.are_in_order(reader):
                yield from mcap_chunks.read(reader, topics)
            else:
                yield from chunks.blocks(self._by_index(reader, topics))

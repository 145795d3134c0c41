"""The record of finished work, which lets a second run skip it.

It is a hidden file of JSON Lines in the output folder. A line is added just before a result takes
its name, so a kill at any moment leaves no result that the record does not know.
"""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from .._files import formats
from .._files.reading import FileError
from .job import Item, Job
from .sources import identities

NAME = ".restoreops.jsonl"
_VERSION = 1

Entry: TypeAlias = dict[str, Any]
"""A result's "key", the "digests" of its files by name, and the "figures" of its solve."""


class Record:
    """That of one output folder."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._entries = folder, defaultdict[str, list[Entry]](list)
        self.written: set[tuple[int, int]] = set()
        """The identities of the results of this run."""
        with suppress(FileNotFoundError), (folder / NAME).open("rb") as file:
            for line in file:
                with suppress(ValueError, KeyError, TypeError):  # A kill may have cut a line short.
                    entry = json.loads(line)
                    if entry["version"] == _VERSION and {"key", "digests", "figures"} <= set(entry):
                        self._entries[entry["output"]].append(entry)

    def history(self, item: Item) -> list[Entry]:
        """The results that have been written under the item's name, the oldest first."""
        return self._entries.get(self._name(item.target), []) if item.target else []

    def guard(self, outputs: Sequence[Path]) -> None:
        """Two names may be one file: through a link, or on a disk that ignores letter case."""
        if identities(outputs) & self.written:
            raise FileError(f"its result {outputs[0]} would overwrite that of another input.")

    def add(self, target: Path, entry: Entry) -> None:
        line = json.dumps({"version": _VERSION, "output": self._name(target), **entry}) + "\n"
        with (self._folder / NAME).open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            unfinished = file.read(1) not in (b"", b"\n")
            file.write(b"\n" * unfinished + line.encode())
            file.flush()
            os.fsync(file.fileno())

    def _name(self, target: Path) -> str:
        return target.relative_to(self._folder).as_posix()


def digest(path: Path) -> str:
    """Of a file's content, which outlasts a copy and misses no change."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def key(job: Job, item: Item) -> str:
    """What stands for all that an item's result depends on."""
    files = {"input": item.source, **item.partners}
    contents = {role: [*map(digest, formats.files_of(path))] for role, path in files.items()}
    return hashlib.sha256(
        json.dumps([job.identity(), contents], sort_keys=True).encode()
    ).hexdigest()


def matching(item: Item, history: Sequence[Entry]) -> list[Entry]:
    """The entries whose files are all there, untouched. Any file that is not ours is refused."""
    present = [path for path in item.outputs if path.exists() and path.stat().st_size]
    found = {path.name: digest(path) if history else "" for path in present}
    for path in present:
        if not any(entry["digests"].get(path.name) == found[path.name] for entry in history):
            state = "has changed since it was written" if history else "is already there"
            raise FileError(f"{path} {state}. Give --overwrite to replace it.")
    return [entry for entry in history if entry["digests"] == found]

"""Atomic writing: a file is written under a hidden name, and takes its own only when whole."""

import hashlib
import os
import secrets
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


class Stage:
    """The files of one result. They may be written in one process and committed in another."""

    def __init__(self) -> None:
        self.parts: dict[Path, Path] = {}
        """The hidden file of each target, in the order of writing."""

    @contextmanager
    def open(self, target: Path) -> Iterator[BinaryIO]:
        """A new file that is to become `target`, and is on the disk when the block ends."""
        target.parent.mkdir(parents=True, exist_ok=True)
        part = target.with_name(f"{_prefix(target)}-{secrets.token_hex(4)}.part")
        self.parts[target] = part
        with part.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())

    def commit(self) -> None:
        """Give the files their names.

        Of several, the last comes last and its predecessor goes first, so that a header never
        stands beside other data than its own.
        """
        for target, part in self.parts.items():
            with suppress(OSError):
                shutil.copymode(target, part)
        if len(self.parts) > 1:
            next(reversed(self.parts)).unlink(missing_ok=True)
        for target, part in self.parts.items():
            part.replace(target)

    def discard(self) -> None:
        """Remove what has not been committed."""
        for part in self.parts.values():
            with suppress(OSError):
                part.unlink()


@contextmanager
def atomic(target: Path) -> Iterator[BinaryIO]:
    """A file that becomes `target` if the block ends well."""
    stage = Stage()
    try:
        with stage.open(target) as file:
            yield file
        stage.commit()
    finally:
        stage.discard()


def sweep(targets: Iterable[Path]) -> None:
    """Remove the hidden files that a killed process left for these targets, and for no others."""
    prefixes = defaultdict(set)
    for target in targets:
        prefixes[target.parent].add(_prefix(target))
    for folder, ours in prefixes.items():
        with suppress(OSError):
            for part in folder.glob(".restoreops-*.part"):
                if part.name.rpartition("-")[0] in ours:
                    part.unlink(missing_ok=True)


def _prefix(target: Path) -> str:
    """Of a fixed length, since the target's own name may be as long as a name can be."""
    return f".restoreops-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]}"

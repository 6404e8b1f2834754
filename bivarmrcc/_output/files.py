"""Writing files so that a crash, a full disk or a slip of the user's destroys nothing."""

import glob
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file, which takes the place of `path` once it is whole and on the disk."""
    scratch = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())
        scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def remove_partial_files(path: Path) -> None:
    """Remove what a killed writer of `path` left. The caller must be the only writer."""
    for scratch in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
        with suppress(OSError):
            scratch.unlink()


def set_aside(*paths: Path) -> list[tuple[Path, Path]]:
    """Rename those that exist, job.h5 to job.bak1.h5 and so on, under one unused number."""
    for number in itertools.count(1):
        moves = [(path, path.with_stem(f"{path.stem}.bak{number}")) for path in paths]
        if not any(os.path.lexists(backup) for _, backup in moves):
            break
    return [(path, path.rename(backup)) for path, backup in moves if path.exists()]


def write_text(path: Path, text: str | None) -> None:
    """None removes the file, whose earlier content no longer holds."""
    if text is None:
        path.unlink(missing_ok=True)
    else:
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")

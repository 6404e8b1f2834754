"""One job at a time on an output file, without file locking, which can hang on NFS.

The owner creates `<output>.lock` exclusively, names itself there and keeps touching it. Writes
are atomic in any case, so the claim guards against lost work and not against torn files.
"""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._output.files import remove_partial_files
from .environment import positive_integer

_HEARTBEAT_SECONDS = 10.0
_SILENCE_SECONDS = 120.0  # after which an owner on another machine counts as dead
_NAMING_SECONDS = 0.5  # the time a new owner has to write its name


def _birth(pid: int) -> str | None:
    """Tells a process from a later one with the same id. None if it has ended."""
    try:
        if not Path("/proc/self/stat").exists():
            os.kill(pid, 0)
            return ""
        state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except PermissionError:
        return ""
    except (OSError, ValueError):
        return None
    return None if state == b"Z" else fields[18].decode()


def _identity() -> dict[str, Any]:
    namespace = None
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return {
        "host": socket.gethostname(),
        "namespace": namespace,
        "pid": os.getpid(),
        "birth": _birth(os.getpid()),
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
        "slurm_restarts": positive_integer("SLURM_RESTART_COUNT") or 0,
    }


def _living_owner(lock: Path) -> str | None:
    """A description of the job that holds `lock`, if it still runs."""
    me = _identity()
    for pause in (_NAMING_SECONDS, 0.0):
        try:
            with lock.open() as stream:  # opening makes NFS fetch the file's time afresh
                silence = time.time() - os.fstat(stream.fileno()).st_mtime
                owner = json.load(stream)
            if (owner["host"], owner["namespace"]) == (me["host"], me["namespace"]):
                alive = _birth(owner["pid"]) in (owner["birth"], "")
            else:
                requeued = (
                    owner["slurm_job"] == me["slurm_job"]
                    and owner["slurm_restarts"] < me["slurm_restarts"]
                )
                alive = silence < _SILENCE_SECONDS and not requeued
            return f"process {owner['pid']} on {owner['host']}" if alive else None
        except FileNotFoundError:
            break
        except (ValueError, KeyError, TypeError):
            time.sleep(pause)
    return None


def lock_of(output: Path) -> Path:
    return output.with_name(output.name + ".lock")


def refuse_if_claimed(output: Path) -> None:
    lock = lock_of(output)
    if owner := _living_owner(lock):
        raise InputError(
            f"another job ({owner}) is writing this file. Wait for it, or choose another "
            f"--output. If that job is gone, delete {lock}.",
            file=output,
        )


def _acquire(output: Path) -> None:
    lock = lock_of(output)
    while True:
        try:
            stream = lock.open("x")
        except FileExistsError:
            with suppress(FileNotFoundError):
                seen = lock.lstat()
                refuse_if_claimed(output)
                if lock.lstat().st_ctime_ns == seen.st_ctime_ns:  # or a rival has taken over
                    lock.unlink()
            continue
        try:
            with stream:
                json.dump(_identity(), stream)
        except OSError:
            lock.unlink()
            raise
        return


@contextmanager
def claimed(output: Path) -> Iterator[None]:
    """Also shows, before any work is done, that the output's folder can be written to."""
    try:
        _acquire(output)
    except OSError as error:
        raise InputError(
            f"cannot write here: {error.strerror}. Choose another place with --output.",
            file=output,
        ) from None
    lock = lock_of(output)
    released = threading.Event()

    def show_life() -> None:
        while not released.wait(_HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(lock)

    heartbeat = threading.Thread(target=show_life, daemon=True)
    heartbeat.start()
    try:
        remove_partial_files(output)
        yield
    finally:
        released.set()
        heartbeat.join()
        with suppress(OSError, ValueError):
            if json.loads(lock.read_text()) == _identity():
                lock.unlink()

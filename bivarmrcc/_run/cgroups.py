"""Limits that Linux control groups, version 1 or 2, put on this process."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")


def _words(file: Path) -> list[str]:
    try:
        return file.read_text().split()
    except (OSError, ValueError):
        return []


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and every visible ancestor, since each of their limits binds."""
    try:
        memberships = (PROCESS / "cgroup").read_text().splitlines()
        mounts = (PROCESS / "mountinfo").read_text(errors="replace").splitlines()
    except (OSError, ValueError):
        return
    groups = {}
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    for mount in mounts:
        before, _, after = mount.partition(" - ")
        kind, options = after.split()[0], after.split()[-1].split(",")
        if kind not in groups or (kind == "cgroup" and controller not in options):
            continue
        root, mount_point = before.split()[3:5]
        # In a container the mount may show only the part of the tree below its own group.
        group = groups[kind]
        inside = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        yield from (Path(mount_point, level) for level in (inside, *inside.parents))


def memory_bytes() -> int | None:
    """Beyond memory.high a process is not killed, but slowed almost to a halt."""
    return min(
        (
            int(word)
            for folder in _folders("memory")
            for name in ("memory.max", "memory.high", "memory.limit_in_bytes")
            for word in _words(folder / name)
            if word.isdigit()
        ),
        default=None,
    )


def cpu_count() -> int | None:
    """The CPU-time quota in whole CPUs, rounded up."""
    counts = []
    for folder in _folders("cpu"):
        words = _words(folder / "cpu.max") or (
            _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        )
        if len(words) == 2 and all(word.isdigit() for word in words):
            quota, period = map(int, words)
            counts.append(-(-quota // period))
    return min(counts, default=None)

"""How many cores this process may use."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from qsdmps.late import loky


def cores(root: Path = Path("/")) -> int:
    """Count the cores that affinity and control groups allow. `root` is that of the file system.

    loky reads only the quota of the topmost group, but systemd and batch queues put a job several levels down.
    """
    counts = [int(loky.cpu_count())]
    for folder in control_groups(root, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # in versions 2 and 1
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0 and period > 0:
                    counts.append(math.ceil(quota / period))
    return min(counts)


def control_groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of all above it, in both versions of control groups."""
    groups = {"": Path(), controller: Path()}  # by the folder in which they are mounted
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, names, group = line.split(":", 2)
            groups |= {mount: Path(group.lstrip("/")) for mount in groups if mount in names.split(",")}
    for mount, innermost in groups.items():
        yield from (root / "sys/fs/cgroup" / mount / folder for folder in (innermost, *innermost.parents))

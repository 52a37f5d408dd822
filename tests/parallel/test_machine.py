"""The memory that a process may use, on imitated systems."""

import psutil
import pytest

from geoidflow.parallel.machine import memory_limit


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        (None, {}, None),
        ("0::/", {"memory.max": "max"}, None),
        ("0::/", {"memory.max": 5000}, 5000),
        ("0::/job/step", {"job/memory.max": 3000, "job/step/memory.max": "max"}, 3000),
        ("0::/job", {"other/memory.max": 3000}, None),
        ("5:cpu,memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": 7000}, 7000),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 9000}, 9000),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, None),
    ],
)
def test_the_tightest_limit_counts(tmp_path, groups, files, expected):
    texts = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory_limit(tmp_path) == (expected or psutil.virtual_memory().total)

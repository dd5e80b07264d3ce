"""The memory guard, under each kind of limit."""

import math
import mmap
import subprocess
import sys

import pytest

from skods._utils import memory

GB = 10**9


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Write the files of a machine with 64 GB, on which the process holds 1 GB and maps 9 more."""
    monkeypatch.setattr(memory, "_PROCESS", tmp_path / "process")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_container_limit", memory._container_limit.__wrapped__)
    monkeypatch.setattr(memory, "_ulimits", lambda: (math.inf, math.inf))
    monkeypatch.setattr(memory, "physical_memory", lambda: 64 * GB)
    usage = " ".join(str(size * GB // mmap.PAGESIZE) for size in (12, 10, 9, 0, 0, 2, 0))

    def write(groups, files):
        for name, text in {"process/cgroup": groups, "process/statm": usage, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


UNLIMITED = 9223372036854771712
CONTAINERS = {
    "v2, in a container": ("0::/", {"memory.max": 4 * GB}),
    "v2, limited further up": (
        "0::/jobs/17/step",
        {"jobs/17/step/memory.max": "max", "jobs/17/memory.max": 4 * GB, "jobs/memory.max": 9 * GB},
    ),
    "v1, with the host's path": (
        "5:cpu,cpuacct:/docker/a:b\n4:memory:/docker/a:b\n0::/",
        {"memory/memory.limit_in_bytes": 4 * GB},
    ),
    "v1, in a batch job": (
        "4:hugetlb,memory:/slurm/job",
        {
            "memory/slurm/job/memory.limit_in_bytes": 4 * GB,
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/slurm/other/memory.limit_in_bytes": GB,
        },
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_containers_limit_counts_less_what_is_held(system, name):
    system(*CONTAINERS[name])
    assert memory.memory_limit() == 4 * GB
    memory.require_memory(2.9 * GB / 8, "This", "Do less.")
    with pytest.raises(MemoryError, match=r"3.1 GB .* 3 GB is left of the 4 GB .* container.*less"):
        memory.require_memory(3.1 * GB / 8, "This", "Do less.")


def test_without_a_limit_the_machine_counts(system):
    system("4:memory:/\n0::/", {"memory/memory.limit_in_bytes": UNLIMITED, "memory.max": "max"})
    memory.require_memory(62 * GB / 8, "This", "")
    with pytest.raises(MemoryError, match="64 GB that this machine has"):
        memory.require_memory(63.5 * GB / 8, "This", "")


def test_a_system_without_these_files_has_the_machines_limit(system):
    memory.require_memory(63.5 * GB / 8, "This", "")
    with pytest.raises(MemoryError, match="this machine"):
        memory.require_memory(65 * GB / 8, "This", "")


@pytest.mark.skipif(sys.platform != "linux", reason="reads the address space from /proc")
@pytest.mark.parametrize(
    ("work", "advice"),
    [
        ("skods.dantzig_path(X, y, alphas=50_000)", "fewer alphas"),
        ("skods.CredibleSetSelector(background=True).fit(X, y)", "background"),
    ],
)
def test_work_over_ulimit_is_refused_with_advice(work, advice):
    script = f"""
import mmap, pathlib, resource, numpy as np, skods
rng = np.random.default_rng(0)
X, y = rng.integers(0, 3, (3900, 4000), dtype=np.int8), rng.standard_normal(3900)
skods.CredibleSetSelector().fit(X[:300, :400], y[:300])  # threads and kernels take their space
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
resource.setrlimit(resource.RLIMIT_AS, (used + 400_000_000, resource.RLIM_INFINITY))
{work}
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    last = result.stderr.splitlines()[-1]
    assert last.startswith("MemoryError") and "ulimit -v" in last and advice in last

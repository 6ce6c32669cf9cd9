"""Run Python in a fresh process, and read its peak memory."""

import subprocess
import sys

_REPORT = """
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def peak_megabytes(program: str) -> tuple[float, list[str]]:
    """The peak resident memory on Linux, and the lines that the program printed."""
    output = subprocess.check_output([sys.executable, "-c", program + _REPORT], text=True)
    *lines, peak = output.splitlines()
    return int(peak) * 1024 / 1e6, lines

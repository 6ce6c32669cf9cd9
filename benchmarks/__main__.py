"""Run every benchmark, or those named: `python -m benchmarks [credit engine …]`."""

import subprocess
import sys
from pathlib import Path

sources = sorted(Path(__file__).parent.glob("[!_]*.py"))
runnable = [file.stem for file in sources if "\ndef main(" in file.read_text(encoding="utf-8")]
for name in sys.argv[1:] or runnable:
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, "-u", "-m", f"benchmarks.{name}"], check=True)

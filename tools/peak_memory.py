"""Run a command, and report its time and the peak of its heap, leaving out mapped files.

usage: peak_memory.py COMMAND...
"""

import re
import subprocess
import sys
import time
from pathlib import Path


def main(command: list[str]) -> int:
    start, peak_kib = time.monotonic(), 0
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
            if found := re.search(r"RssAnon:\s+(\d+)", status):
                peak_kib = max(peak_kib, int(found[1]))
            time.sleep(0.02)
    print(f"{time.monotonic() - start:.1f} s, at most {peak_kib >> 10} MiB of heap")
    return process.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""What this process has used."""

import re
import sys
from pathlib import Path


def peak_bytes() -> int:
    """Return the most memory that this process has held at once."""
    # Linux carries getrusage's figure over from the parent process.
    status = Path("/proc/self/status")
    if status.exists():
        kibibytes = re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]
        return 1024 * int(kibibytes)
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

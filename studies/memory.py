"""What this process has used."""

import os
import re
import sys
from pathlib import Path


def peak_bytes() -> int:
    # Linux carries getrusage's figure over from the parent process.
    if os.path.exists(status := "/proc/self/status"):
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(status).read_text())[0])
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

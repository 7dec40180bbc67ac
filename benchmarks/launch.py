"""python launch.py LIMIT COMMAND...: run a command, and print its times, peak memory and output as JSON.

A child's peak memory starts at its parent's, so the parent must be as small as this.
"""

import json
import os
import resource
import signal
import subprocess
import sys
import time


def main(limit: float, command: list[str]) -> None:
    began = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as child:
        try:
            out, err = child.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            out, err = "", ""
        finally:
            code = child.poll()
            if code is None:
                os.killpg(child.pid, signal.SIGKILL)  # its workers too
    seconds, usage = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    record = {"code": code, "out": out, "err": err, "seconds": seconds, "megabytes": megabytes}
    json.dump(record | {"cpu_seconds": usage.ru_utime + usage.ru_stime}, sys.stdout)


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2:])

"""A process that runs pickled tasks, and answers each with the kernels that it has called so far.

It ends as soon as its input does, so it cannot outlive its parent, however that dies.
"""

import os
import pickle
import signal
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import Any


def _read_tasks(tasks: SimpleQueue[bytes]) -> None:
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main(niceness: int) -> None:
    for number in signal.SIGINT, signal.SIGTERM:  # Sent to the whole group, they are the parent's.
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(niceness)
    tasks: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_read_tasks, args=[tasks], daemon=True).start()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    from core.jit.inventory import variants_in_use  # Slow, so only now that it is at low priority.

    while True:
        answer: Any
        try:
            pickle.loads(tasks.get())()
            answer = variants_in_use()
        except Exception:
            answer = traceback.format_exc()
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main(int(sys.argv[1]))

"""Plays the projector that a file from `projectorctl report` describes."""

import os
import select

from harness import ScriptedProjector


class ReplayedProjector(ScriptedProjector):
    """It answers the report's reads with the report's bytes, in any framing, and nothing else."""

    def __init__(self, report):
        super().__init__({bytes.fromhex(read["hex"]): bytes.fromhex(read.get("reply_hex", ""))
                          for read in report["reads"]})

    def _serve(self):
        pending = b""
        while self.running:
            if select.select([self.master], [], [], 0.05)[0]:
                pending += os.read(self.master, 4096)
            for frame in filter(pending.endswith, self.replies):
                self.frames.append(frame)
                self.write(self.replies[frame])
                pending = b""

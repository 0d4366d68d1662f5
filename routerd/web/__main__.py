"""The web view as a process of a lab: `python -m routerd.web FOLDER DESCRIPTOR`.

It serves on the listening socket that it inherits, until its standard input closes.
"""

import asyncio
import os
import socket
import sys
from pathlib import Path

from routerd.lab.folder import LabFolder
from routerd.web.server import serve

NICENESS = 5


async def main(folder: LabFolder, listener: socket.socket) -> None:
    # At once, and not after a thread has finished waiting for a router that is gone.
    asyncio.get_running_loop().add_reader(sys.stdin, os._exit, 0)
    await serve(folder, listener)


if __name__ == "__main__":
    os.nice(NICENESS)
    asyncio.run(main(LabFolder(Path(sys.argv[1])), socket.socket(fileno=int(sys.argv[2]))))

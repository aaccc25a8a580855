"""On Windows, `press_ctrl_c.py FILE COMMAND...` presses Ctrl-C once the command has written to FILE."""

import ctypes
import signal
import subprocess
import sys
import time
from pathlib import Path

if sys.platform == "win32":
    file, console = Path(sys.argv[1]), ctypes.windll.kernel32
    # Ctrl-C goes to every program on a console, so leave the caller's.
    console.FreeConsole()
    console.AllocConsole()
    signal.signal(signal.SIGINT, lambda *_: None)
    with subprocess.Popen(sys.argv[2:], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as command:
        while command.poll() is None and not (file.is_file() and file.stat().st_size):
            time.sleep(0.1)
        console.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0)
        sys.stdout.buffer.write(command.communicate()[0])
    sys.exit(command.returncode)

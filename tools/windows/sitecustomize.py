"""Runs as the Windows Python starts. It stands in for a function that Wine 8 lacks and pyserial looks up."""

import ctypes
import sys

if sys.platform == "win32":
    _MAP_ERROR = ctypes.WINFUNCTYPE(ctypes.c_ulong, ctypes.c_ulong, ctypes.c_ulong)
    ctypes.WinDLL.CM_MapCrToWin32Err = _MAP_ERROR(lambda code, default: default)

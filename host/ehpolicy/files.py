"""Output files, written whole or not at all. `outputs.py` says which files may be replaced."""

import atexit
import contextlib
import errno
import os
from collections.abc import Mapping
from pathlib import Path

from ehpolicy.errors import InputError


def write_whole(path: Path, content: bytes | str) -> None:
    """Replace `path` with `content`, or leave it as it was."""
    write_together({path: content})


def check_regular(path: Path) -> None:
    """Refuse a folder, a device or a pipe in the place of an output file."""
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110  Path's raises for too long a name
        raise InputError(f"cannot write {path}: it is not a regular file; choose another name")


def write_together(contents: Mapping[Path, bytes | str]) -> None:
    """Write files that belong together: none is replaced until all of them are on the disk."""
    drafts: dict[Path, Path] = {}
    path = Path()

    def remove_drafts() -> None:
        for draft_path in list(drafts.values()):
            with contextlib.suppress(OSError):
                draft_path.unlink()

    atexit.register(remove_drafts)  # a signal may end the process before `finally`
    try:
        for path, content in contents.items():
            check_regular(path)
            target = path.resolve()  # write through a link, not over it
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".{target.name}.{os.getpid()}.part")
            with drafts[target].open("wb") as draft:
                draft.write(content.encode() if isinstance(content, str) else content)
                draft.flush()
                os.fsync(draft.fileno())
        for path, draft_path in drafts.items():
            draft_path.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cure = "free some space or choose another place" if full else "choose another place"
        raise InputError(f"cannot write {path}: {error.strerror}; {cure}") from None
    finally:
        remove_drafts()
        atexit.unregister(remove_drafts)

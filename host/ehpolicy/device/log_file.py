"""Writes a CSV that grows for days. It never holds half a row, and an empty log never replaces an old one."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ehpolicy.errors import InputError
from ehpolicy.outputs import check_outputs, starting_with

NODE_LOG = starting_with("a log from `ehpolicy monitor`", r"time_s,frame,reading,zone,action,packets\b")


class LogFile:
    """Rows go to NAME.part, which `close` renames to NAME unless it is empty or a write failed."""

    def __init__(self, path: Path) -> None:
        check_outputs({path: NODE_LOG})
        self._path = path.resolve()  # write through a link, not over it
        self._draft = self._path.with_name(f"{self._path.name}.part")
        self._columns: list[str] = []  # those of the first row
        self._whole_bytes = 0
        self._failed = False
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._draft.open("xb", buffering=0)
        except OSError as error:
            if self._draft.exists():
                raise InputError(
                    f"{self._draft} holds the log of a run that has not ended well; move it or delete it"
                ) from None
            raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None

    def add(self, row: Mapping[str, float]) -> None:
        self._columns = self._columns or list(row)
        header = b"" if self._whole_bytes else _line(self._columns)
        text = unwritten = header + _line(row.get(column, "") for column in self._columns)
        try:
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            self._failed = True
            kept = f" (the rows so far are in {self._draft.name})" if self._whole_bytes else ""
            raise InputError(f"cannot write {self._path}: {error.strerror}{kept}; free some space") from None
        self._whole_bytes += len(text)

    def close(self) -> None:
        try:
            with self._file:
                self._file.truncate(self._whole_bytes)
            if not self._whole_bytes:
                self._draft.unlink()
            elif not self._failed:
                self._draft.replace(self._path)
        except OSError as error:
            raise InputError(f"cannot finish {self._path}: {error.strerror}; see {self._draft}") from None


def _line(cells: Iterable[object]) -> bytes:
    return (",".join(map(str, cells)) + "\n").encode()

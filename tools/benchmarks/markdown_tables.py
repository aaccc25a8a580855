"""Benchmark results, printed row by row as they come."""


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def megabytes(count: int | None) -> str:
    return "" if count is None else f"{count / 1e6:,.{int(count < 1e8)}f} MB"

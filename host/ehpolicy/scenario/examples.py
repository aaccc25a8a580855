"""The commented scenarios that ship with the package."""

import os
import re
from pathlib import Path

from ehpolicy.arguments import checked
from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.files import write_together
from ehpolicy.resources import EXAMPLES_DIR


def examples() -> dict[str, str]:
    """Return each example's name, and the first line of its description."""
    return {
        path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for path in sorted(EXAMPLES_DIR.glob("*.toml"))
    }


@checked
def init(example: str, path: str | os.PathLike[str] | None = None) -> list[Path]:
    """Copy an example, with any trace beside it, and return the files. None is ever overwritten.

    Args:
        example: a name from `examples`, such as "solar-lora".
        path: the file to write. The default is the example's name with ".toml".
    """
    name = example.strip().lower().removesuffix(".toml")
    if name not in examples():
        raise InputError(f"there is no example {example!r}; {nearest_spelling(name, examples())}")
    text = (EXAMPLES_DIR / f"{name}.toml").read_text("utf-8")
    target = Path(path or f"{name}.toml")
    target = target / f"{name}.toml" if target.is_dir() else target
    contents = {target: text.encode()}
    for trace in re.findall(r'^trace = "([^":]+)"', text, re.MULTILINE):
        contents[target.parent / trace] = (EXAMPLES_DIR / trace).read_bytes()
    for file, content in contents.items():
        if file.exists() and (file == target or not file.is_file() or file.read_bytes() != content):
            raise InputError(f"{file} exists already; remove it, or choose another place")
    write_together(contents)
    return list(contents)

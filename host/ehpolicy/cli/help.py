"""Lists the commands in `--help` under the headings of their jobs."""

import inspect
from typing import Any

from typer.core import TyperGroup

# A command that is missing here is missing from --help, which a test refuses.
HEADINGS = {
    "Design": ("init", "weather", "trace", "size", "design", "evaluate", "solve", "sweep", "export"),
    "Bench and field": ("profile", "calibrate", "fleet"),
    "Nodes": ("inspect", "flash", "hil", "monitor", "emulate", "ports"),
    "Research": ("compare", "replay", "reproduce"),
}


class CommandsUnderHeadings(TyperGroup):
    # The arguments' classes are click's in some versions of typer, and private in others.
    def format_commands(self, ctx: Any, formatter: Any) -> None:  # noqa: ANN401
        width = max(map(len, self.commands))
        for heading, names in HEADINGS.items():
            helps = {name: self.commands[name].help or "" for name in names if name in self.commands}
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), _summary(text)) for name, text in helps.items()])


def _summary(help_text: str) -> str:
    """Return the first sentence, whole."""
    first_paragraph = " ".join(inspect.cleandoc(help_text).partition("\n\n")[0].split())
    return first_paragraph.partition(". ")[0].removesuffix(".") + "."

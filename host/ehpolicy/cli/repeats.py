"""An option that takes one value must not be given two, since the parser would keep only the last."""

import copy
from collections.abc import Iterable

from typer import Context
from typer.core import TyperCommand, TyperOption

from ehpolicy.errors import InputError


class CommandRefusingRepeats(TyperCommand):
    def parse_args(self, ctx: Context, args: list[str]) -> list[str]:  # type: ignore[override]
        left_over = super().parse_args(ctx, list(args))
        # Parse once more, as if each option were repeatable, to see all of its values.
        lenient = copy.copy(self)
        lenient.params = [copy.copy(parameter) for parameter in self.params]
        single = [one for one in lenient.params if isinstance(one, TyperOption) and not one.multiple]
        for option in single:
            option.multiple = True
        given, _, _ = lenient.make_parser(ctx).parse_args(list(args))
        for option in single:
            values = given.get(option.name or "")
            if not isinstance(values, list):
                continue
            if option.is_flag:
                values = [(option.opts if is_on else option.secondary_opts)[0] for is_on in values]
            refuse_different("/".join(option.opts), values)
        return left_over


def refuse_different(option: str, values: Iterable[object]) -> None:
    """Raise InputError unless all the values that were given for `option` are the same."""
    different = list(dict.fromkeys(map(str, values)))
    if len(different) > 1:
        listed = " and ".join(f"'{value}'" for value in different)
        raise InputError(f"{option} takes one value, but got {listed}; keep one, or run the command for each")

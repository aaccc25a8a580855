"""The command line: argument parsing and printing only.

A command imports what it needs when it runs, so that `--help`, `inspect` and `flash` never load the solver.
"""

try:
    import atexit
    import gc
    import logging
    import sys

    import typer

    # Importing a module adds its commands to the application.
    from ehpolicy.cli import calibrating, designing, inspecting, nodes, sizing, studying, weather  # noqa: F401
    from ehpolicy.cli.common import app
    from ehpolicy.cli.repeats import CommandRefusingRepeats
    from ehpolicy.cli.signals import end_on_signals
    from ehpolicy.cli.streams import guard_streams
    from ehpolicy.errors import Error, InputError
except KeyboardInterrupt:
    raise SystemExit(130) from None


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)  # looked up now: a progress line redirects it


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit with its code. With `arguments`, signals and streams stay the caller's."""
    if arguments is None:
        guard_streams()  # first, so that nothing is opened in a closed stream's place
        end_on_signals()
        # The libraries' objects stay in use. To scan them for garbage, as they load and at exit, takes 1 s.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
        # A search calls the core for a millisecond at a time, and must not then wait five for another thread.
        sys.setswitchinterval(0.0005)
    logger = logging.getLogger("ehpolicy")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Notices()]
    for command in app.registered_commands:
        command.cls = CommandRefusingRepeats
    try:
        typer.main.get_command(app)(args=arguments, prog_name="ehpolicy")
    except Error as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        print("error: out of memory; choose fewer grid.levels, or a longer frame", file=sys.stderr)
        sys.exit(InputError.exit_code)

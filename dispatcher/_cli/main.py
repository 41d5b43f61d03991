"""The `dispatcher` command."""

import gc
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from dispatcher._cli.output import FailureError, complain
from dispatcher._core.errors import InputError

# Each command, and the module that has its function.
_COMMANDS = {
    "demo": "demo",
    "init": "init",
    "check": "check",
    "replay": "replay",
    "compare": "compare",
    "calibrate": "calibrate",
    "serve": "live",
    "feed": "live",
    "fleet": "live",
    "record": "record",
    "acl": "acl",
    "logins": "data",
    "backup": "data",
    "move-to-kafka": "data",
}


def build_app(wanted: str = "") -> typer.Typer:
    """With only that command if it is one, as the brokers' clients are slow to load."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in [wanted] if wanted in _COMMANDS else _COMMANDS:
        module = import_module(f"dispatcher._cli.{_COMMANDS[name]}")
        app.command(name)(getattr(module, name.replace("-", "_")))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dispatcher {version('dispatcher')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Dispatch for restaurants and dark stores that keeps the longest wait short."""


def main() -> None:
    # Collect garbage less often: orders are many, long-lived and free of cycles, so scanning them
    # at Python's default rate only wastes time.
    gc.set_threshold(100_000, 20, 20)
    try:
        build_app("".join(sys.argv[1:2]))(prog_name="dispatcher")
    except (InputError, FailureError) as error:
        complain(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)

"""How a command declares its options, and turns them into the Python API's keywords."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from opanalysis.core.errors import InputError

Function = Callable[..., None]
Group = tuple[inspect.Parameter, ...]


def option(name: str, metavar: str | None, group: str, about: str, kind: Any = str, *flags: str) -> inspect.Parameter:
    """Values stay text here: the Python API parses them, so both give the same errors."""
    spelt = flags or ("--" + name.replace("_", "-"),)
    about += " Repeatable." if kind == list[str] else ""
    declared = typer.Option(*spelt, metavar=metavar, help=about, rich_help_panel=group)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, declared],
    )


def with_options(*groups: Group) -> Callable[[Function], Function]:
    """Declares the groups as the command's **keywords."""

    def declare(command: Function) -> Function:
        signature = inspect.signature(command)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        shared = [each for group in groups for each in group]
        command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ |= {each.name: each.annotation for each in shared}
        return command

    return declare


def as_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as the Python API takes them."""
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    for name, flag, form in (("columns", "--column", "ROLE=COLUMN"), ("where", "--where", "COLUMN=VALUE")):
        if name in given:
            given[name] = _pairs(given[name], flag, form)
    return given


def _pairs(typed: list[str], flag: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in typed:
        key, sign, value = each.partition("=")
        if not sign or not key:
            raise InputError(f'"{each}" has no name before an equals sign.', f"Write it as {form}.", source=flag)
        if pairs.setdefault(key, value) != value:
            raise InputError(f'"{key}" is given two values.', "Give it once.", source=flag)
    return pairs

"""Flags that several commands share."""

import tomllib
from typing import Any

import click

from sim import InputError

SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Replace a key of the run file. May be repeated."
)


def parse_overrides(assignments: tuple[str, ...]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: this is not KEY=VALUE. Write it as in --set market.rate=0.05.")
        overrides.pop(key, None)  # a repeated key acts in its last place, after any wider key before it
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key] = text  # a word needs no quotes
    return overrides

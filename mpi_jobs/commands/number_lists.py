"""Flags that take several numbers, with spaces between them."""

import click

_LISTS = ("--maturity", "--moneyness")


class ListCommand(click.Command):
    """Reads `--maturity 1 2` as `--maturity 1 --maturity 2`, since click's flags take a fixed number of values."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        flag = None
        for word in args:
            if words and words[-1] in _LISTS:
                words.append(word)
            elif flag and _is_number(word):
                words += [flag, word]
            else:
                flag = name if (name := word.partition("=")[0]) in _LISTS else None
                words.append(word)
        return super().parse_args(ctx, words)


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def number(word: str) -> float:
    if not _is_number(word):
        raise ValueError(f"{word!r} is not a number. Write decimals with no unit, and spaces between them: 0.5 1 2.")
    return float(word)

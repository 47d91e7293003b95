"""A figure as SVG that can stand beside others in one page."""

import io
import re
import warnings
from html import escape

from mpi_jobs.report.document import Chart

_TAG = re.compile(r"<[^>]*>")  # matplotlib escapes text, so no user's words are inside one
_REFERENCE = re.compile(r'(?<=url\(#)[^)]+|(?<=href="#)[^"]+')


def inline_svg(chart: Chart, prefix: str) -> str:
    """Its ids start with the prefix. Call it within the house style."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        chart.figure.savefig(text := io.StringIO(), format="svg")
    whole = text.getvalue()
    body = whole[whole.index('<g id="figure_1">') :]  # after the metadata, and a style that would act on the page
    used = [name for tag in _TAG.findall(body) for name in _REFERENCE.findall(tag)]
    ids = {name: f"{prefix}-{n}" for n, name in enumerate(dict.fromkeys(used))}

    def rewrite(found: re.Match[str]) -> str:
        tag = re.sub(r' id="([^"]*)"', lambda m: f' id="{ids[m[1]]}"' if m[1] in ids else "", found[0])
        tag = _REFERENCE.sub(lambda m: ids[m[0]], tag).replace("xlink:href", "href")
        tag = re.sub(r"font-family: [^;\"]*;? ?", "", tag)
        if tag.startswith(("<path", "<use")):
            tag = re.sub(r"(\.\d\d)\d+", r"\1", tag)  # a hundredth of a point
        return re.sub(r"\s+", " ", tag)

    width, height = 72 * chart.figure.get_size_inches()
    opening = f'<svg viewBox="0 0 {width:.1f} {height:.1f}" role="img" aria-label="{escape(_described(chart))}">'
    return opening + re.sub(r">\s*\n\s*<", "><", _TAG.sub(rewrite, body)).strip()


def _described(chart: Chart) -> str:
    """For a reader who cannot see it."""

    def panel(title: str, y: str, x: str) -> str:
        return f"{title}: " * bool(title) + y + f", against {x}" * bool(x)

    parts = [panel(axes.get_title("left"), axes.get_ylabel(), axes.get_xlabel()) for axes in chart.figure.axes]
    return ". ".join([chart.title, *dict.fromkeys(filter(None, parts))]).replace("\n", " ").replace(r"\$", "$")

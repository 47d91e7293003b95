"""Quotes files written from prices."""

HEADER = "date,maturity,attach_pct,detach_pct,upfront_pct,running_bp,quoted,bid_ask"


def quote_row(price: dict, date: str = "", bid_ask: float | str = "") -> str:
    """From a row of a result's JSON."""
    layer = f"{date},{price['maturity']},{100 * price.get('attach', 0):g},{100 * price.get('detach', 1):g}"
    if price.get("upfront_pct") is None:
        return f"{layer},0,{price['spread_bp']},running,{bid_ask}"
    return f"{layer},{price['upfront_pct']},{price.get('running_bp', 500)},upfront,{bid_ask}"


def write_quotes(path, rows):
    dated = not rows[0].startswith(",")
    path.write_text("\n".join(line if dated else line.partition(",")[2] for line in [HEADER, *rows]) + "\n")
    return path

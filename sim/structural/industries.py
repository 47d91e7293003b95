"""Industries of perfectly correlated firms are fewer, larger names, which any engine prices as they are."""

from sim.models.structural import Firms, StructuralRun


def merge_industries(run: StructuralRun) -> StructuralRun:
    """The same pool with each such industry as one name. Only partly correlated industries keep their keys."""
    if not any(group.industry_size for group in run.pool):
        return run
    pool = []
    for group in run.pool:
        for names, size in _parts(group):
            keys: dict[str, object] = {"names": names, "notional": size * group.notional}
            if not group.partly_correlated:
                keys |= {"industry_size": None, "industry_correlation": None}
            pool.append(group.model_copy(update=keys))
    return run.model_copy(update={"pool": tuple(pool)})


def merged_sizes(run: StructuralRun) -> list[int]:
    """The number of firms in each name of the merged pool."""
    return [size for group in run.pool for names, size in _parts(group) for _ in range(names)]


def _parts(group: Firms) -> list[tuple[int, int]]:
    """Counts of names, and the firms in each."""
    size = group.industry_size if group.industry_size and group.industry_share == 1 else 1
    whole, rest = divmod(group.names, size)
    return [(names, firms) for names, firms in ((whole, size), (1, rest)) if names and firms]

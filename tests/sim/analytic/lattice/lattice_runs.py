"""Small lattice runs."""

import sim

PRESET = "albanese-vidler-ig"
SMALL = {"levels": 30}
# A diffusion with one volatility, and nothing else.
PLAIN = {"volatilities": [0.25], "jump_frequency": 0, "variance_rate": 0}
NO_SHARED_JUMPS = {"market.jump_intensity": 0, "market.sector_jump_intensity": 0}


def lattice_run(dynamics=SMALL, **keys):
    """Double underscores in a key stand for dots."""
    overrides = {key.replace("__", "."): value for key, value in keys.items()}
    return sim.load_run(PRESET, overrides={"market.lattice": dynamics} | overrides)

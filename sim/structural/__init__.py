"""The structural simulator of Collin-Dufresne, Goldstein and Yang (2011), cited as CGY.

A run goes in, and a result comes out.

    simulation.py    `simulate`, the way in: blocks of paths until the run is done
    sampler.py       a block: market paths (paths/) -> an engine -> the layers' losses -> legs, with controls/
    tilting.py       a pilot's paths -> where each stratum draws its paths, so that more of them lose
    estimates.py     the blocks' sums -> quotes with their errors
    remaining_bias.py    a pilot's paths -> the size of the time step's bias in each quote

A default becomes a loss in the engine, which choice.py picks:

    direct/direct_engine.py              `_list_defaults` gives each default its loss, by its weight and recovery
    conditional/pool_loss.py             `layer_curves` turns chances of default into the law of the pool's loss

A constant's comment says whether it is derived, measured or a choice. A choice gives what it trades, and no claim to
be the best. Those that set only the variance or the speed of a run cannot bias a price.
"""

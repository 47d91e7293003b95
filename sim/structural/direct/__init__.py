"""The direct engine. Market paths go in, every firm is simulated on each, and the layers' losses come out.

    chunks.py           a run -> the firms' parameters, in chunks for vector loops
    stride.py           a market path -> runs of segments that firms cross with one draw
    draws.py            an address -> words and normals for a chunk's firms
    firm_paths.py       a stride -> each firm's distance after it, and a mark on those that may have defaulted
    walks.py            those marks -> the defaults in the stride, each with its time and cause
    stepwise.py         the same for ratchets and partly correlated industries, a segment at a time
    direct_engine.py    `_list_defaults`: a default -> its loss and recovery
    ledger.py           `post_path`: those losses -> the layers' losses, which the legs take

tests/sim/structural/twins/direct.py and stepwise.py are the same in plain NumPy.
"""

"""The firms' loops must compile to vector operations. LLVM's own code shows them alike on every processor."""

import re

import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from sim.compilation.jit import kernel
from sim.structural.direct.chunks import CHUNK, TERMS
from sim.structural.direct.draws import DRAWS, draw_chunk
from sim.structural.direct.firm_paths import FIRMS, MARKS, draw_moves
from sim.structural.direct.stride import STRIDE
from sim.structural.direct.walks import _draw_walks

pytestmark = pytest.mark.skipif(
    bool(numba.config.DISABLE_JIT or numba.config.BOUNDSCHECK), reason="debugging settings stop the vectoriser"
)
_WIDE_VECTORS = pytest.mark.xfail(
    not get_host_cpu_features().get("avx2"), reason="in vectors of two words, LLVM may find Philox cheaper in scalars"
)


@kernel
def _step(terms, firms, marks, draws, stride):
    draw_moves(terms[0], firms[0], draws[0], stride[0])
    _draw_walks(terms[0], marks[0], draws[0], stride[0]["count"], stride[0])


@pytest.mark.parametrize(
    ("routine", "operation", "element"),
    [
        pytest.param(draw_chunk, "mul", "i64", marks=_WIDE_VECTORS),
        (draw_moves, "fmul", "float"),
        pytest.param(_draw_walks, "mul", "i64", marks=_WIDE_VECTORS),
        (_draw_walks, "fmul", "float"),
    ],
    ids=["words", "normals", "words of walks", "normals of walks"],
)
def test_the_loop_runs_in_vectors(routine, operation, element):
    terms, *scratch = (np.zeros(1, dtype) for dtype in (TERMS, FIRMS, MARKS, DRAWS, STRIDE))
    terms["size"] = CHUNK
    _step(terms, *scratch)
    for code in routine.inspect_llvm().values():
        # numba leaves the packing of scalars off, so vector arithmetic can only be a loop's.
        assert re.search(rf"= {operation} [a-z ]*<(vscale x )?\d+ x {element}>", code)
        assert "x double>" not in code, "a promotion to double precision halves the speed"
    assert routine.signatures

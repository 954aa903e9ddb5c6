"""Ways to damage a file, for the tests of models and of captures."""

import zipfile

import numpy as np
from hypothesis import strategies as st
from numpy.lib import format as npy_format


@st.composite
def damaged(draw, content):
    start = draw(st.integers(0, len(content) - 1))
    new = draw(st.binary(min_size=1, max_size=4) | st.just(b"\xff\xff\xff\x7f"))
    overwritten = content[:start] + new + content[start + len(new) :]
    inserted = content[:start] + new + content[start:]
    return draw(st.sampled_from([overwritten, overwritten, content[:start], inserted]))


def add_zeros(path, name, shape, by_column=False, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "a", method) as archive, archive.open(name, "w") as member:
        header = {"descr": "|u1", "fortran_order": by_column, "shape": shape}
        npy_format.write_array_header_1_0(member, header)
        for _ in range(shape[0]):
            member.write(bytes(int(np.prod(shape[1:]))))

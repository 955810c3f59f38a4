import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from trident_nav.logs.table_text import render


@given(st.lists(st.floats(-2e9, 2e9) | st.floats(-1.0, 1.0), min_size=3, max_size=3))
def test_numbers_read_back_to_their_last_decimal(row):
    text = render(np.array([row]), [0, 3, 6], ",").decode()
    assert (np.abs(np.array(text.split(","), float) - row) <= (0.5, 5.01e-4, 8e-7)).all()


def test_layout():
    assert render(np.array([[-0.05, 1.0], [9.9996, -0.2]]), [3, 0], " ") == b"-0.050 1\n10.000 0\n"

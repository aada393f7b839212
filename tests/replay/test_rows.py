import numpy as np

from rangegate_kernel.text.csv_rows import csv_rows

WORDS = np.array([b"no", b"accepted"]).view(np.uint8).reshape(2, -1)


def text_of(columns, decimals, codes):
    return bytes(csv_rows(np.array(columns, float), np.array(decimals), np.array(codes, np.uint8), WORDS)).decode()


def test_numbers_read_back_to_half_of_their_last_digit():
    rng = np.random.default_rng(1)
    decimals = [0, 4, 8, 14]
    columns = rng.normal(size=(4, 2000)) * 10.0 ** (rng.uniform(-2, 13, (4, 2000)) - np.c_[decimals])
    rows = [line.split(",") for line in text_of(columns, decimals, [1] * 2000).splitlines()]
    read = np.array([row[:4] for row in rows], float).T
    assert (np.abs(read - columns) <= 0.51 * 10.0 ** -np.c_[decimals]).all()


def test_signs_zeros_and_carries():
    assert text_of([[7, -12], [-0.004, 0.9996], [-1e-9, 0]], [0, 3, 2], [0, 1]) == (
        "7,-0.004,0.00,no\n-12,1.000,0.00,accepted\n"
    )


def test_what_cannot_be_written_leaves_its_field_empty():
    assert text_of([[np.nan], [np.inf], [-1e300], [-8.9e4]], [2, 2, 2, 14], [0]) == ",,,-89000.00000000000000,no\n"

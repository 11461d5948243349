"""Search the lattice generating vector and write it into the package (a few minutes).

    python scripts/make_lattice.py

Components are chosen one at a time by the fast search for embedded lattices of Cools, Kuo and
Nuyens (2006). Each minimises, over n = 2^4 .. 2^20, the ratio of its worst-case error to the best
attainable at that n. Bits 21 to 32 are then chosen one at a time, by the projections on pairs.
"""

import math
from pathlib import Path

import numpy as np
from scipy import fft

from bdis_cli.arrays import Floats
from bdis_cli.kernels.abi import COLUMNS

COMPONENTS = 1024
LEVELS = range(4, 21)
PARTNERS = 24  # leading coordinates whose projections decide the high bits
TARGET = Path(__file__).parent.parent / "bdis_cli/sampling/pointsets/lattice_vector.py"


def weight(j: int) -> float:
    """The Korobov weight of coordinate j, counted from 0."""
    return float(0.3 / (1 + j) ** 1.5)


def kernel(x: Floats) -> Floats:
    return 2 * math.pi**2 * (x * x - x + 1 / 6)


def search_low_bits() -> list[int]:
    top = LEVELS[-1]
    # The odd residues mod 2^k are +-5^i, so each level's errors are one circular correlation.
    powers = np.ones(2 ** (top - 2), np.int64)
    for i in range(1, len(powers)):
        powers[i] = powers[i - 1] * 5 % 2**top
    kernels = {k: kernel(powers[: 2 ** (k - 2)] % 2**k / 2**k) for k in range(2, top + 1)}
    spectra = {k: fft.fft(values) for k, values in kernels.items()}
    products = {k: np.ones_like(values) for k, values in kernels.items()}
    fixed_kernels, fixed_products = kernel(np.array([0.0, 0.5])), np.ones(2)

    vector: list[int] = []
    for j in range(COMPONENTS):
        sums = np.array([fixed_products @ fixed_kernels])
        badness = np.zeros(1)
        for k, product in products.items():
            level = 2 * fft.ifft(spectra[k] * np.conj(fft.fft(product))).real
            sums = np.resize(sums, len(product)) + level
            badness = np.resize(badness, len(product))
            if k in LEVELS:
                badness += (sums / sums.min()) ** 4  # close to the worst ratio, without its ties
        best = int(np.argmin(badness)) if j else 0
        vector.append(int(powers[best]))
        for k, values in kernels.items():
            products[k] *= 1 + weight(j) * np.roll(values, -best)
        fixed_products *= 1 + weight(j) * fixed_kernels
    return vector


def pair_error(first: int, second: int, n: int) -> float:
    """Sum of (h1 h2)^-2 over the shortest dual vectors, which the continued fraction lists."""
    remainder, following = n, second * pow(first, -1, n) % n
    previous, denominator, total = 0, 1, 0.0
    while following:
        total += (following * denominator) ** -2
        quotient = remainder // following
        remainder, following = following, remainder % following
        previous, denominator = denominator, quotient * denominator + previous
    return total


def lift(component: int, earlier: list[int]) -> int:
    """Extend a component to COLUMNS bits by a beam search."""
    beam = [(0.0, component)]
    for m in range(LEVELS[-1] + 1, COLUMNS + 1):
        grown = []
        for badness, low in beam:
            for z in (low, low + 2 ** (m - 1)):
                error = sum(weight(j) * pair_error(z_j, z, 2**m) for j, z_j in enumerate(earlier))
                grown.append((badness + (error * 4**m) ** 2, z))
        beam = sorted(grown)[:16]
    return beam[0][1]


def main() -> None:
    vector = [1]
    for component in search_low_bits()[1:]:
        vector.append(lift(component, vector[:PARTNERS]))
    lines = [" ".join(f"{z}," for z in vector[i : i + 8]) for i in range(0, len(vector), 8)]
    TARGET.write_text(
        '"""The lattice generating vector. Written by scripts/make_lattice.py; do not edit."""\n\n'
        "# fmt: off\nVECTOR = (\n" + "".join(f"    {line}\n" for line in lines) + ")\n# fmt: on\n"
    )


if __name__ == "__main__":
    main()

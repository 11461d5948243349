"""Read `corr`, match it to the inputs, and say which of them make it impossible."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import UsageError, suggest
from ..settings import values
from ..tables.matrices import Labelled, check_dense, read_labelled, square

_ROUNDING = 1e-8  # as `covariance_factor` allows
_CULPRIT_SHARE = 0.3  # of the largest entry in the eigenvector whose variance is negative


def read_correlation(value: Any) -> Labelled:
    """A matrix; one number for every pair; or pairs by name, as in { E = { load = 0.3 } }."""
    if not isinstance(value, Mapping):
        return read_labelled(value, "corr")
    if not value or not all(isinstance(row, Mapping) for row in value.values()):
        raise UsageError("corr must be a matrix, or pairs such as { E = { load = 0.3 } }.")
    pairs = {(str(a), str(b)): x for a, row in value.items() for b, x in row.items()}
    labels = list(dict.fromkeys(label for pair in pairs for label in pair))
    matrix = np.eye(len(labels))
    for (a, b), entry in pairs.items():
        try:
            number = values.number(entry)
        except ValueError as error:
            raise UsageError(f"corr of {a} and {b} {error}.") from None
        row, column = labels.index(a), labels.index(b)
        matrix[row, column] = number
        if (b, a) not in pairs:
            matrix[column, row] = number
    return Labelled(matrix, tuple(labels))


def implied_size(corr: Labelled) -> int | None:
    return len(corr.values) if len(corr.values) > 1 else None


def correlation_of(corr: Labelled, labels: Sequence[str], by_label: bool) -> Floats:
    """The full matrix of these coordinates. Those that labels leave out are independent."""
    s = len(labels)
    check_dense(s, "corr")
    if corr.labels:  # a spreadsheet may have changed their case
        spelt = {label.casefold(): label for label in labels}
        own = [one if one in labels else spelt.get(one.casefold(), one) for one in corr.labels]
        if len(spelt) == s and len(set(own)) == len(own) and by_label:
            corr = corr._replace(labels=tuple(own))
    if corr.labels and (by_label or set(corr.labels) <= set(labels)):
        if unknown := [label for label in corr.labels if label not in labels]:
            raise UsageError(f"corr names no input {unknown[0]!r}; {suggest(unknown[0], labels)}")
        matrix, places = np.eye(s), [labels.index(label) for label in corr.labels]
        matrix[np.ix_(places, places)] = corr.values
    elif corr.values.size == 1:
        matrix = np.where(np.eye(s), 1.0, corr.values)
    else:
        matrix = square(corr.values, "corr", s)
    check_correlation(matrix, labels)
    return matrix


def check_correlation(matrix: Floats, labels: Sequence[str]) -> None:
    faults = (
        (np.abs(matrix - 1) * np.eye(len(matrix)), "It must be 1; covariances go in cov."),
        (np.abs(matrix) - 1, "It must be from -1 to 1."),
        (np.abs(matrix - matrix.T), "The other triangle has another value; make them agree."),
    )
    for excess, remedy in faults:
        if excess.max() > _ROUNDING:
            row, column = divmod(int(excess.argmax()), len(matrix))
            pair = f"{labels[row]} and {'itself' if row == column else labels[column]}"
            raise UsageError(f"corr of {pair} is {matrix[row, column]:g}. {remedy}")
    variances, vectors = np.linalg.eigh(matrix)
    if variances[0] < -_ROUNDING * variances[-1]:
        sizes = np.abs(vectors[:, 0])
        culprits = [labels[int(k)] for k in np.flatnonzero(sizes > _CULPRIT_SHARE * sizes.max())]
        raise UsageError(
            f"the correlations of {', '.join(culprits[:8])}{', ...' * (len(culprits) > 8)} cannot "
            f"all hold: corr is not positive semidefinite (it has the eigenvalue "
            f"{variances[0]:.3g}). Check them, and give rounded ones to more digits."
        )

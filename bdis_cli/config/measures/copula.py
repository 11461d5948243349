"""What ties inputs of fixed laws together: a Gaussian or t copula, and the meaning of its corr."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...arrays import Floats, Mask
from ...errors import UsageError
from ...names import Names
from ...problem.laws.base import Marginal
from ...problem.laws.discrete import PowerSteps
from ...problem.measures.correlations import CorrelationLink, link_of
from ...problem.measures.gaussian import covariance_factor
from ...problem.measures.marginals import Marginals, Mixing
from ..settings.declarations import Table
from .base import Inputs, matrix_construction
from .correlation import check_correlation, correlation_of, read_correlation
from .laws import Law, read_laws

Groups = Sequence[tuple[Law, int]]


class Copula:
    keys = frozenset({"corr", "corr_kind", "copula", "copula_df", "construction"})

    def __init__(self, given: Table) -> None:
        self.corr = read_correlation(given["corr"]) if "corr" in given else None
        # Cholesky's factor leaves each independent input on a coordinate of its own.
        self._construction = matrix_construction(given, "cholesky")
        self._kind, self._df = given.get("corr_kind", "copula"), given.get("copula_df")
        if (given.get("copula") == "t") != (self._df is not None):
            raise UsageError("copula = t and copula_df go together. Give both, or neither.")
        if self.corr is None and (self._df or self._kind != "copula"):
            raise UsageError(
                f"{'a t copula' if self._df else 'corr_kind'} needs corr; it may be 0."
            )

    def identity(self, groups: Groups) -> Table:
        own = {"corr": self.corr, "copula_df": self._df}
        own |= {"corr_kind": self._kind} if self._kind != "copula" else {}
        laws = [[*law.identity, count] for law, count in groups]
        return {"marginals": laws} | {key: x for key, x in own.items() if x is not None}

    def build(
        self, groups: Groups, names: Names, own: Floats | None = None, stepped: Sequence[int] = ()
    ) -> Inputs:
        """`own` is a correlation matrix in place of corr. The `stepped` rows stay as they are."""
        heavy = sorted({law.marginal.label for law, _ in groups if law.marginal.has_power_tail})
        if self.corr is None and own is None:
            laws = tuple((law.marginal, count) for law, count in groups)
            return Inputs(Marginals(laws), names, tuple(heavy))
        if self._df:
            groups = [*groups, (read_laws({"distribution": "chi2", "df": self._df})[0], 1)]
            names = Names(names.inputs, (*names.hidden, "copula.mixing"))
        each = [law.marginal for law, count in groups for _ in range(count)]
        labels, corr = names.shown(names.labels(len(each))), np.eye(len(each))
        is_free = (np.arange(len(each)) < len(labels)) & ~np.isin(range(len(each)), stepped)
        if self.corr is not None:
            own = correlation_of(self.corr, labels, bool(names.inputs))
        assert own is not None
        corr[: len(own), : len(own)] = own
        is_tied = np.count_nonzero(corr, axis=1) > 1
        for j in np.flatnonzero(is_tied & ~is_free)[:1]:
            raise UsageError(
                f"corr ties {labels[j]} to another input, but a copula joins only fixed laws of "
                "one number each. Name the pairs that you mean, as in corr = { a = { b = 0.3 } }."
            )
        if self._kind != "copula":
            corr = self._of_the_copula(corr, each, labels)
        mixing, factor, free = None, np.eye(len(each)), np.ix_(is_free, is_free)
        factor[free] = covariance_factor(corr[free], self._construction)
        if self._df:
            is_tied[: len(labels)] |= self._is_named(labels) & is_free[: len(labels)]
            mixing = Mixing(np.flatnonzero(is_tied), self._df)
        return Inputs(
            Marginals(tuple(_coupled(groups, is_tied)), factor, mixing), names, tuple(heavy)
        )

    def _is_named(self, labels: Sequence[str]) -> Mask:
        """All, unless corr picks some inputs by label."""
        named = set(self.corr.labels or ()) if self.corr else set()
        other_case = {name.casefold() for name in named - set(labels)}
        found = np.array([label in named or label.casefold() in other_case for label in labels])
        return found if found.sum() == len(named) > 0 else np.ones(len(labels), bool)

    def _of_the_copula(
        self, own: Floats, laws: Sequence[Marginal], labels: Sequence[str]
    ) -> Floats:
        """The matrix that gives the inputs these correlations of their own."""
        corr, kind = own.copy(), self._kind
        links: Callable[..., CorrelationLink] = functools.cache(link_of(kind, self._df))
        solved = functools.cache(lambda link, value: link.parameter(value))
        # Under a t copula, a parameter of 0 leaves skewed laws correlated.
        is_named = self._is_named(labels) & bool(self._df and kind == "pearson")
        is_named &= [law.label != "constant" for law in laws[: len(labels)]]
        is_given = (own[: len(labels), : len(labels)] != 0) | np.outer(is_named, is_named)
        for i, j in np.argwhere(np.triu(is_given, 1)).tolist():
            try:
                corr[i, j] = corr[j, i] = solved(links(laws[i], laws[j]), own[i, j])
            except ValueError as error:
                raise UsageError(
                    f"{labels[i]} and {labels[j]} cannot have a {kind} correlation of "
                    f"{own[i, j]:g}: {error}."
                ) from None
        try:
            check_correlation(corr[: len(labels), : len(labels)], labels)
        except UsageError as error:
            raise UsageError(f"as {kind} values under this copula, {error}") from None
        return corr


def _coupled(groups: Groups, is_tied: Mask) -> Iterator[tuple[Marginal, int]]:
    """The laws, each in a form that suits its correlations."""
    start = 0
    for (law, _), count in groups:
        needs_a_list = isinstance(law, PowerSteps) and is_tied[start : start + count].any()
        yield law.for_a_copula() if needs_a_list and isinstance(law, PowerSteps) else law, count
        start += count

"""The basis of a product of kernels: products of one function from each factor's basis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate
from operator import imul
from typing import Any, Self

import numpy as np

from hsgp_stan.gp.basis import BasisCode, IndependentBasis
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.stan.program import joined
from hsgp_stan.support.arrays import Array


def lengthscale_role(at: int) -> str:
    """Returns the last part of the name of a factor's lengthscale, counting factors from 0."""
    return f"lengthscale_{at + 1}" if at else "lengthscale"


@dataclass(frozen=True, eq=False)
class ProductBasis(IndependentBasis):
    """Products of the factors' functions. A weight's prior sd is the product of theirs."""

    factors: tuple[IndependentBasis, ...]
    members: Array
    """A row for each function, with the position of its part in each factor's basis."""
    is_given: tuple[bool, ...]
    """Whether the formula gives each factor's m, so that the factor is never cut short."""

    kernel = None

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def m(self) -> Array:
        return np.concatenate([factor.m for factor in self.factors])

    @property
    def reach(self) -> Array:
        return np.concatenate([factor.reach for factor in self.factors])

    @property
    def is_global(self) -> bool:
        return all(factor.is_global for factor in self.factors)

    @cached_property
    def inputs(self) -> list[slice]:
        """The place of each factor's inputs among all."""
        counts = [len(factor.m) for factor in self.factors]
        return [slice(end - n, end) for n, end in zip(counts, accumulate(counts), strict=True)]

    def design(self, x: Array) -> Array:
        return reduce(imul, (one.design(x[:, own]).T[kept] for one, own, kept in self._parts)).T

    def log_scale(self, lengthscale: Array, **shapes: float) -> Array:
        each = [one.log_scale(lengthscale[own], **shapes)[kept] for one, own, kept in self._parts]
        return np.sum(each, axis=0)

    def first(self, count: int) -> Self:
        members = self.members[:count]
        factors = (
            factor if is_given else factor.first(int(used) + 1)
            for factor, is_given, used in zip(
                self.factors, self.is_given, members.max(0), strict=True
            )
        )
        return replace(self, factors=tuple(factors), members=members)

    def complete(self, factors: Sequence[IndependentBasis]) -> Self:
        """Returns the basis of every product of these factors' functions."""
        members = np.indices([factor.size for factor in factors]).reshape(len(factors), -1).T
        return replace(self, factors=tuple(factors), members=members)

    def largest(self, factors: Sequence[IndependentBasis], lengthscales: Array, count: int) -> Self:
        """Returns the basis of the `count` products with the largest prior sds, from the top.

        A product is ranked at whichever row of `lengthscales` favours it most.
        """
        each = [self._ranked(factors, row, count) for row in lengthscales]
        members, heights = map(np.concatenate, zip(*each, strict=True))
        members = members[np.argsort(-heights, kind="stable")]
        firsts = np.sort(np.unique(members, axis=0, return_index=True)[1])
        return replace(self, factors=tuple(factors), members=members[firsts]).first(count)

    def _ranked(
        self, factors: Sequence[IndependentBasis], lengthscale: Array, count: int
    ) -> tuple[Array, Array]:
        """Returns the `count` members with the largest prior sds, and the logs of those."""
        members, heights = np.zeros((1, 0), dtype=int), np.zeros(1)
        for factor, own in zip(factors, self.inputs, strict=True):
            sums = np.add.outer(heights, factor.log_scale(lengthscale[own]))
            kept = np.argsort(-sums, axis=None, kind="stable")[:count]
            parent, function = np.unravel_index(kept, sums.shape)
            members, heights = np.column_stack([members[parent], function]), sums[parent, function]
        return members, heights

    def stan_inputs(self, x: Array) -> Array:
        return np.hstack([factor.stan_inputs(x[:, own]) for factor, own, _ in self._parts])

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        scopes = [scope.within(f"factor{at + 1}") for at in range(len(self.factors))]
        codes = [one.stan(v, with_design) for one, v in zip(self.factors, scopes, strict=True)]
        data = {scope.M: self.size} | {
            v.member: m + 1 for v, m in zip(scopes, self.members.T, strict=True)
        }
        parts = list(zip(scopes, self.inputs, strict=True))
        own = render("bases/product", data, v=scope, parts=parts, with_design=with_design)
        designs = (f"{code.design}[:, {v.member}]" for code, v in zip(codes, scopes, strict=True))
        scales = (
            code.prior.replace("{sd}", "1" if at else "{sd}").replace(
                "{lengthscale}", f"{{{lengthscale_role(at)}}}"
            )
            + f"[{scopes[at].member}]"
            for at, code in enumerate(codes)
        )
        fragment = joined([*(code.fragment for code in codes), own])
        times = "\n    .* "
        return BasisCode(fragment, times.join(designs), f"({times.join(scales)})")

    def state(self) -> dict[str, Any]:
        return {"factors": [one.state() for one in self.factors], "members": self.members.tolist()}

    def restored(self, state: Mapping[str, Any]) -> Self:
        factors = (
            one.restored(own) for one, own in zip(self.factors, state["factors"], strict=True)
        )
        return replace(self, factors=tuple(factors), members=np.array(state["members"], int))

    def __str__(self) -> str:
        settings = (str(factor).rpartition("; ")[0] for factor in self.factors)
        return f"{' by '.join(settings)}; {self.size:,} functions"

    @property
    def _parts(self) -> list[tuple[IndependentBasis, slice, Array]]:
        return list(zip(self.factors, self.inputs, self.members.T, strict=True))

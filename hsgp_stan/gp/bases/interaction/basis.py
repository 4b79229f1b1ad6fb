"""One factor of a pure interaction: a Hilbert basis less its averages over the training rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hsgp_stan.gp.bases.hilbert.basis import Hilbert
from hsgp_stan.gp.bases.interaction.average import RowAverage
from hsgp_stan.gp.basis import BasisCode
from hsgp_stan.stan.fragments import render
from hsgp_stan.stan.names import Scope
from hsgp_stan.stan.program import joined
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True, eq=False)
class CentredHilbert(Hilbert):
    """The basis of g(x) - Σ_i g(x_i) / n, for a process g of one input and the training rows x_i.

    Its functions are φ_j(x) - Σ_i φ_j(x_i) / n, and its weights are those of g. Its kernel is
    k(x, x') - k̄(x) - k̄(x') + Σ_i k̄(x_i) / n, with k̄(x) = Σ_i k(x, x_i) / n.
    """

    average: RowAverage

    @cached_property
    def means(self) -> Array:
        """The average of each sine over the training rows."""
        return self.average.weights @ super().design(self.average.nodes)

    def design(self, x: Array) -> Array:
        return super().design(x) - self.means

    def sinusoids(self, low: Array, high: Array) -> None:
        return None

    def covariances(self, x: Array, lengthscale: float, **shapes: float) -> tuple[Array, Array]:
        """Returns the exact covariance of x's first row with each, before and after centring."""
        nodes, weights = self.average.nodes, self.average.weights
        kernel = self.kernel.at(**shapes)

        def between(a: Array, b: Array) -> Array:
            return kernel.correlation(np.abs(a - b.T) / lengthscale)

        plain, with_rows = between(x[:1], x)[0], between(x, nodes) @ weights
        return plain, plain - with_rows[0] - with_rows + weights @ between(nodes, nodes) @ weights

    def stan(self, scope: Scope, with_design: bool) -> BasisCode:
        code = super().stan(scope, with_design)
        if not with_design:
            return code
        own = render("bases/centred", {scope.means: self.means}, v=scope)
        design = f"({code.design} - rep_matrix({scope.means}', rows({scope.x})))"
        return replace(code, fragment=joined([code.fragment, own]), design=design)

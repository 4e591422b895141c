"""Learns each design of a score-aware code from training rows and queries."""

from dataclasses import replace

import numpy as np

from codes.options import Metric
from codes.vector import staged
from codes.vector.designs import CentroidBase, MeanAlone, WeightedAxes, blank_tables
from codes.vector.sensitivity import Stretch, axis_weights, score_gradients, stretch_for
from codes.vector.spectrum import Pause, Spectrum
from core.lazy import lazy
from core.vector.centroid.stages import Stages, centred
from core.vector.row_code import Rows, batches, row_norms
from core.vector.score_aware.tables import LENGTHS, Centroids

_BEAM = 6


class Learner:
    """Computes what designs share once, and only if one asks. The rows must be shuffled."""

    def __init__(
        self,
        rows: Rows,
        queries: Rows | None,
        metric: Metric,
        axes: int,
        rng: np.random.Generator,
        pause: Pause,
    ) -> None:
        self._rows, self._queries, self._axes = rows, queries, axes
        self._rng, self._pause = rng, pause
        self.blank = blank_tables(rows, metric)
        # Rows that are restored to one length rank by any metric as they do by cosine.
        self._metric = Metric.COSINE if self.blank.length else metric

    def mean_alone(self) -> MeanAlone:
        return MeanAlone(self._spectrum)

    def unweighted(self) -> WeightedAxes:
        """Return the principal axes of a fit for squared error."""
        return WeightedAxes(self._spectrum, np.ones(self._axes), self.blank.centroids)

    def orthogonal(self) -> WeightedAxes:
        """Return the principal axes, each with its weight. They are the fastest to search."""
        return self._weighted(self._spectrum, self.blank.centroids)

    def slanted(self) -> WeightedAxes:
        """Return the principal axes of the stretched space, which suit any W."""
        mean, stretched = self._spectrum.mean, self._stretched(self._rows)
        spectrum = Spectrum.of(stretched, self._axes, self._rng, self._pause, is_quick=True)
        return WeightedAxes.slanted(
            replace(spectrum, mean=mean), self._stretch, self.blank.centroids
        )

    def centroid_base(
        self, held_out: Rows, size: int, parts: staged.Parts, progress: staged.Progress
    ) -> CentroidBase:
        """Return a centroid code. It learns the variance of residuals from some of `held_out`."""
        rows = np.vstack([held_out[: staged.MOST_HELD_OUT], self._rows])
        return CentroidBase(staged.fit_stages(rows, size, self._rng, progress, parts))

    def after_centroids(
        self, design: CentroidBase, held_out: Rows, is_slanted: bool
    ) -> WeightedAxes | None:
        """Return weighted axes for what the centroids of that code leave, if it has any."""
        base, norm = design.base, float(np.median(row_norms(self._rows)))
        if not len(base.centroids) or not LENGTHS[0] <= norm <= LENGTHS[1]:
            return None
        centroids = Centroids(norm * base.spread, base.stage_units, base.centroids)
        stages, mean = Stages(centroids.unfolded()), self._spectrum.mean

        def residuals(rows: Rows) -> Rows:
            rows = rows.copy()
            for batch in batches(*rows.shape):
                self._pause()
                integers = centred(rows[batch], mean, centroids.spread)
                choices = stages.nearest(integers, len(centroids.units), _BEAM)[:, 0]
                rows[batch] -= centroids.spread * (integers - stages.residuals(integers, choices))
            return self._stretched(rows) if is_slanted else rows - mean

        spectrum = Spectrum.of_residuals(
            residuals(self._rows), residuals(held_out), self._axes, self._rng, self._pause
        )
        spectrum = replace(spectrum, mean=mean)
        if is_slanted:
            return WeightedAxes.slanted(spectrum, self._stretch, centroids)
        return self._weighted(spectrum, centroids)

    @lazy
    def _spectrum(self) -> Spectrum:
        return Spectrum.of(self._rows, self._axes, self._rng, self._pause)

    @lazy
    def _gradients(self) -> Rows:
        return score_gradients(self._rows, self._queries, self._metric)

    @lazy
    def _stretch(self) -> Stretch:
        return stretch_for(self._gradients, self._spectrum, self._rng, self._pause)

    def _stretched(self, rows: Rows) -> Rows:
        stretched = rows - self._spectrum.mean
        for batch in batches(*rows.shape):
            self._pause()
            stretched[batch] = stretched[batch] @ self._stretch.forward
        return stretched

    def _weighted(self, spectrum: Spectrum, centroids: Centroids) -> WeightedAxes:
        weights = axis_weights(self._gradients, spectrum.axes, self._pause)
        return WeightedAxes(spectrum, weights, centroids)

"""An encoder's vectors, centred for each graph and whitened for both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kagan.errors import InputError
from kagan.runtime.arrays import Floats, unit_rows
from kagan.store.cache import Cache
from kagan.values.encoder import encode, encoder_identity

# Set by hand: the centre is shrunk as by this many zero vectors. The mean of a handful of texts is what they mean.
_PRIOR_TEXTS = 20


@dataclass(frozen=True, eq=False)
class MeaningSpace:
    """Where one graph's texts are put. `identity` is that of the `encoder`'s weights.

    Taking away the `centre` removes what all texts of one language share. The `whitening` then turns down the common
    directions, which say "a person's name", against the rare ones, which say whose.
    """

    encoder: str
    identity: str
    centre: Floats
    whitening: Floats

    @classmethod
    def fit(cls, sides: Sequence[Floats], encoder: str, power: float) -> list["MeaningSpace"]:
        """A space for each side's (texts, d) encoded vectors. With `power` 1, all directions get equal variance."""
        centres = [vectors.sum(axis=0) / (len(vectors) + _PRIOR_TEXTS) for vectors in sides]
        centred = np.concatenate([unit_rows(vectors - centre) for vectors, centre in zip(sides, centres, strict=True)])
        variances, axes = np.linalg.eigh((centred.T @ centred).astype(np.float64))
        # The 1 is as many texts as there are directions, spread evenly: a few real ones cannot show which are common.
        whitening = (axes * (variances + 1) ** (-power / 2)).astype(np.float32)
        return [cls(encoder, encoder_identity(encoder), centre, whitening) for centre in centres]

    def placed(self, encoded: Floats) -> Floats:
        """(texts, d) unit vectors, from those that the encoder gave."""
        return unit_rows(unit_rows(encoded - self.centre) @ self.whitening)

    def encoded(self, texts: Sequence[str], cache: Cache) -> Floats:
        """What the encoder gives for new texts. Raises `InputError` if its weights have changed since the fit."""
        if not texts:
            return np.empty((0, len(self.centre)), np.float32)
        if encoder_identity(self.encoder) != self.identity:
            raise InputError(f"The encoder {self.encoder} no longer has the weights that the values were fitted with.")
        return encode(texts, self.encoder, cache)

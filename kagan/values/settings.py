"""Settings of the comparison of names and values."""

from typing import Annotated

from pydantic import Field

from kagan.settings import Formerly, Range, Settings


class FirstWeights(Settings):
    """The weights from which learning starts, and near which `caution` holds them."""

    bag: Annotated[float, Range(0.2, 1.2)] = Field(default=0.6, ge=0)
    """Of the likeness of all of two entities' values at once."""
    name: Annotated[float, Range(0.1, 0.8)] = Field(default=0.4, ge=0)
    """Of their most alike names."""
    kind: Annotated[float, Range(0.03, 0.5, log=True)] = Field(default=0.15, ge=0)
    """Of their having the same latent type."""
    clash: Annotated[float, Range(0.1, 1.5)] = Field(default=0.7, ge=0)
    """Against stated types that clash."""
    translated: Annotated[float, Range(0.1, 0.8)] = Field(default=0.3, ge=0)
    """Of their likeness through the learnt dictionary."""
    meaning: Annotated[float, Range(0.3, 1.2)] = Field(default=0.8, ge=0)
    """Of the encoder's cosine."""
    vote: Annotated[float, Range(0.3, 2.0, log=True)] = Field(default=0.8, ge=0)
    """Of the neighbours' vote."""


class ValuesSettings(Settings):
    encoder: str = "none"
    """Also compare what texts mean: `multilingual`, or a model's folder. It needs the extra `multilingual`."""
    typed: Annotated[bool, Formerly(False)] = True
    """Read times, points, units, near dates, numerals and placeholders as what they are."""
    insistent: Annotated[bool, Formerly(False)] = True
    """If no attribute gives first matches by itself, start from dense keys or from the most alike whole records."""
    whitening: Annotated[float, Range(0.4, 1.0)] = Field(default=0.7, ge=0, le=1)
    """How far the encoder's vectors are whitened: 0 only centres them, 1 gives equal variances."""
    candidates: Annotated[int, Range(8, 64, log=True)] = Field(default=16, ge=1, le=256)
    """Targets that blocking finds for each source."""
    lookups: Annotated[int, Range(500, 20_000, log=True)] = Field(default=2000, ge=1, le=1_000_000)
    """Index entries read for each source, those of its rarest features first."""
    word_share: Annotated[float, Range(0.05, 0.5)] = Field(default=0.2, ge=0, le=0.5)
    """Whole words' share of a value in its entity's bag."""
    code_share: Annotated[float, Range(0.02, 0.4)] = Field(default=0.1, ge=0, le=0.45)
    """Codes' share. Character trigrams have the rest."""
    significance: Annotated[float, Range(3.0, 8.0)] = Field(default=4.0, ge=0)
    """Two attributes correspond if they agree more than by chance by this many standard errors."""
    echo: Annotated[float, Range(0.3, 0.9)] = Field(default=0.6, ge=0, le=1)
    """A borrowed value is dropped if it agrees less than this share as well as the attribute's best match."""
    name_share: Annotated[float, Range(0.5, 0.95)] = Field(default=0.75, ge=0, le=1)
    """Attributes count as names if they agree this share as well as the best names."""
    sure_share: Annotated[float, Range(0.5, 0.95)] = Field(default=0.7, ge=0.5, lt=1)
    """Matches are learnt from if they have this share of their source."""
    sure_score: Annotated[float, Range(0.1, 0.7)] = Field(default=0.4, ge=0, le=1)
    """They must also have this share of the best matches' score."""
    examples: Annotated[int, Range(500, 8000, log=True)] = Field(default=2000, ge=10)
    """Matches that the weights are fitted to."""
    refits: Annotated[int, Formerly(0)] = Field(default=2, ge=0)
    """Between tables, all is learnt again this many times, from the matches that stand clear of their rivals."""
    rivals: Annotated[int, Range(5, 30)] = Field(default=15, ge=1)
    """Wrong candidates that each is set against."""
    sharpness: Annotated[float, Range(5.0, 30.0, log=True)] = Field(default=12.0, gt=0)
    """Of the softmax that must choose between them."""
    caution: Annotated[float, Range(0.1, 10.0, log=True)] = Field(default=1.0, gt=0)
    """How firmly the learnt weights are held to their starting values."""
    first: FirstWeights = FirstWeights()
    weight: Annotated[float, Range(0.4, 2.5, log=True)] = Field(default=1.0, gt=0)
    """Multiplies the learnt weight of the values against the structure."""
    typical_score: Annotated[float, Range(0.7, 2.5, log=True)] = Field(default=1.3, gt=0)
    """The weights are scaled so that a match scores this on average."""
    kind_directions: Annotated[int, Range(12, 128, log=True)] = Field(default=48, ge=1)
    """Canonical directions in which latent types are compared."""
    kind_caution: Annotated[float, Range(0.5, 20.0, log=True)] = Field(default=3.0, gt=0)
    """So many pairs' worth of doubt in each trait, or a rare one would fit the few pairs that have it."""
    dictionary_below: Annotated[float, Range(0.3, 1.0)] = Field(default=0.6, ge=0, le=1)
    """A dictionary is learnt when even the best attributes are less alike than this, and beside an encoder."""
    translations: Annotated[int, Range(4, 32, log=True)] = Field(default=12, ge=1)
    """Translations of a feature in that dictionary."""
    least_translation: Annotated[float, Range(0.01, 0.2, log=True)] = Field(default=0.05, ge=0)
    """The least strength of one."""

"""What texts mean, by a Sentence Transformers model (Reimers and Gurevych 2020) from Hugging Face or a folder."""

import hashlib
import importlib.util
import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from kagan.errors import InputError
from kagan.runtime.arrays import Arrays, Floats
from kagan.store.cache import Cache, stage_key
from kagan.store.digest import digest

INSTALL_ADVICE = "Install the extra: sh install.sh multilingual, or pip install '.[multilingual]', in kagan's folder."
_MODEL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
# Pinned, so that a stored search goes on with the weights that it began with.
_REVISION = "e8f8c211226b894fcb81acc59f3b34ba3efd5f42"
_FILES = (
    "1_Pooling/config.json",
    "config.json",
    "config_sentence_transformers.json",
    "model.safetensors",
    "modules.json",
    "sentence_bert_config.json",
    "special_tokens_map.json",
    "tokenizer.json",
    "tokenizer_config.json",
)
_BATCH = 128
# Only this many characters of a text are encoded, to bound the cost.
_LONGEST_TEXT = 300
# A tokeniser cannot be used by two threads at once.
_in_use = threading.Lock()
_log = logging.getLogger(__name__)


def is_installed() -> bool:
    return importlib.util.find_spec("sentence_transformers") is not None


def encoder_folder(encoder: str = "multilingual") -> Path:
    """Where the weights of `values.encoder` are. Those of `multilingual` are downloaded if this machine lacks them."""
    if encoder != "multilingual" and not (Path(encoder) / "modules.json").is_file():
        raise InputError(
            f"values.encoder is none, multilingual or the folder of a Sentence Transformers model, not {encoder!r}."
        )
    if not is_installed():
        raise InputError(f"values.encoder={encoder} needs a package that is missing. {INSTALL_ADVICE}")
    return _downloaded() if encoder == "multilingual" else Path(encoder)


def encode(texts: Sequence[str], encoder: str, cache: Cache) -> Floats:
    """(texts, d) unit vectors, as the encoder gives them."""

    def compute() -> Arrays:
        shortened = [text[:_LONGEST_TEXT] for text in texts]
        with _in_use:
            model = _loaded(encoder, identity)
            vectors = model.encode(shortened, batch_size=_BATCH, normalize_embeddings=True, show_progress_bar=False)
        return {"vectors": np.asarray(vectors, np.float16)}

    identity = encoder_identity(encoder)
    return cache.fetch(stage_key("encoded", __file__, identity, texts), compute)["vectors"].astype(np.float32)


@lru_cache(maxsize=1)
def _loaded(encoder: str, identity: str) -> Any:
    """It is kept, because a server encodes a few texts at a time. Other weights have another `identity`."""
    from sentence_transformers import SentenceTransformer
    from transformers.utils.logging import disable_progress_bar

    disable_progress_bar()
    folder = encoder_folder(encoder)
    try:
        return SentenceTransformer(str(folder), local_files_only=True, model_kwargs={"use_safetensors": True})
    except Exception as error:  # Each of the model's parts has a reader with errors of its own.
        raise InputError(f"The encoder in {folder} cannot be loaded: {error}") from error


def encoder_identity(encoder: str) -> str:
    """Changes with the weights, as those in a user's folder may."""
    if encoder in ("none", "multilingual"):
        return _REVISION if encoder == "multilingual" else ""
    paths = (path for path in sorted(encoder_folder(encoder).rglob("*")) if path.suffix in (".json", ".safetensors"))
    return digest([_file_hash(path.resolve(), path.stat().st_size, path.stat().st_ctime_ns) for path in paths])


@lru_cache(maxsize=256)
def _file_hash(path: Path, size: int, changed: int) -> str:
    """The file is read again only if its `size` or the time when it `changed` is another."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _downloaded() -> Path:
    from huggingface_hub import hf_hub_download

    def fetch(offline: bool) -> Path:
        paths = [hf_hub_download(_MODEL, name, revision=_REVISION, local_files_only=offline) for name in _FILES]
        return Path(paths[-1]).parent

    with suppress(OSError):
        return fetch(offline=True)
    _log.info("Downloading %s (480 MB), once.", _MODEL)
    try:
        return fetch(offline=False)
    except Exception as error:  # The hub's client passes on those of its HTTP library.
        raise InputError(
            f"{_MODEL} could not be downloaded from Hugging Face ({type(error).__name__}). On a machine with no "
            "network, copy the model there and use --set values.encoder=FOLDER."
        ) from error

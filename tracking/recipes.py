"""How a model was trained, so that it can be trained again from the store and the data alone."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from kagan.errors import InputError
from kagan.files.yaml_files import read_mapping
from kagan.methods import method_class
from kagan.model import MODEL_FILE, Model
from kagan.settings import flatten

RECIPE_FILE = "recipe.json"
_FORMAT = 1


@dataclass(frozen=True)
class StoredRecipe:
    """`recipe` is flat settings with any `Choices` beside them. `data` describes a `DataPlace`, if that is known."""

    recipe: dict[str, Any]
    data: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> str:
        return json.dumps({"format": _FORMAT, **asdict(self)}, indent=1)


def read_recipe(place: str) -> StoredRecipe:
    """From a model's URI or folder, or from a file of settings. Only a URI makes this load MLflow."""
    if ":/" in place:
        return _from_store(place)
    if (Path(place) / RECIPE_FILE).is_file():
        return _from_json(Path(place, RECIPE_FILE))
    if (Path(place) / MODEL_FILE).is_file():
        return StoredRecipe(_of_model(Model.load(place)))
    written = read_mapping(Path(place))
    return _from_json(Path(place)) if written.keys() == {"format", "recipe", "data"} else StoredRecipe(flatten(written))


def _from_json(file: Path) -> StoredRecipe:
    saved = json.loads(file.read_text("utf-8"))
    if saved["format"] > _FORMAT:
        raise InputError("The model's recipe was written by a newer kagan. Upgrade kagan-align.")
    former = method_class(saved["recipe"]["method"]).defaults.former_values()
    return StoredRecipe(former | saved["recipe"], saved["data"])


def _of_model(model: Model) -> dict[str, Any]:
    settings = method_class(model.method).stored(model.settings).flat()
    return {"method": model.method, "evidence": model.evidence, **settings}


def _from_store(uri: str) -> StoredRecipe:
    """The packages of releases up to 0.2.0 have no recipe. What their model does not say, its run does."""
    from tracking.outages import STORE_ERRORS
    from tracking.package import downloaded, model_in
    from tracking.store import open_store

    with downloaded(uri) as package:
        if (package / RECIPE_FILE).exists():
            return _from_json(package / RECIPE_FILE)
        recipe, client = _of_model(model_in(package)), open_store(create=False)
    if not (named := re.fullmatch(r"models:/(kagan-([^/@]+))([/@])([^/]+)/?", uri)):
        return StoredRecipe(recipe)
    name, dataset, sign, which = named.groups()
    with suppress(*STORE_ERRORS):  # The run may have been removed.
        version = (client.get_model_version_by_alias if sign == "@" else client.get_model_version)(name, which)
        params = client.get_run(version.run_id or "").data.params
        recipe |= {key: int(params[key]) for key in ("seed", "labels") if params.get(key, "").isdecimal()}
    return StoredRecipe(recipe, {"dataset": dataset})

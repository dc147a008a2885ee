"""OAEI's pairs of ontologies, each as the files of its source, its target and its reference."""

from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from kagan.data.download import fetch, github_file

_OAEI = "qzc438/ontology-llm/eed11b244f9f89bd1e9ba6bd3bf4b372b94aba24/data"
_MSE = "EngyNasr/MSE-Benchmark/ee403d59640fffc4dde37bc6df7f85a30a9b2808/testCases"
_ANATOMY = "AgreementMakerLight/AML-Project/a7d793391230948159f415838d9b809ab8ef146d/AgreementMakerLight/store/anatomy"
_SPIMBENCH = "ciferlv/OAEI_IM/03e3d78a282bd56736bd9280fd5b42b4ac4c82bf/src/main/resources/dataSet/SPIMBENCH_small"
_CONFERENCES = ("cmt", "conference", "confof", "edas", "ekaw", "iasted", "sigkdd")
_CHOSEN_ON = {"cmt", "conference", "confof", "ekaw"}
_THESAURI = (
    *("defc-pactols", "dha-unesco", "idai-pactols", "idai-parthenos"),
    *("ironagedanube-pactols", "oeai-parthenos", "pactols-parthenos", "tadirah-unesco"),
)


class Pair(NamedTuple):
    """The weights of the evidence on terms were chosen on the pairs that are not `is_held_out`."""

    name: str
    paths: tuple[str, ...]
    is_held_out: bool = True

    def files(self) -> list[Path]:
        return [fetch(github_file(path)) for path in self.paths]


def _oaei(track: str, name: str, *, is_held_out: bool) -> Pair:
    parts = "source", "target", "reference"
    return Pair(name, tuple(f"{_OAEI}/{track}/{name}/component/{part}.xml" for part in parts), is_held_out)


def _in_folder(name: str, folder: str, *files: str) -> Pair:
    return Pair(name, tuple(f"{folder}/{file}" for file in files))


TRACKS = {
    "Conference": [
        _oaei("conference", f"{a}-{b}", is_held_out=not {a, b} <= _CHOSEN_ON) for a, b in combinations(_CONFERENCES, 2)
    ],
    "Digital Humanities": [_oaei("dh", name, is_held_out=place >= 4) for place, name in enumerate(_THESAURI)],
    "Anatomy": [_in_folder("anatomy", _ANATOMY, "mouse.owl", "human.owl", "reference.rdf")],
    "MSE, second": [
        _in_folder("mse-2", f"{_MSE}/secondTestCase", "MaterialInformation.owl", "MatOnto.owl", "RefAlign2.rdf")
    ],
    "MSE, third": [
        _in_folder("mse-3", f"{_MSE}/thirdTestCase", "MaterialInformation.owl", "EMMO-merged.owl", "RefAlign3.rdf")
    ],
}
SPIMBENCH = _in_folder("spimbench", _SPIMBENCH, "Abox1.nt", "Abox2.nt", "refalign.rdf")

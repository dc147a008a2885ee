"""A small pair of graphs, to be written out in every format that is read."""

from kagan.data.user_files import read_dataset_files
from samples import pair_rows, triple_rows

OURS, THEIRS = "http://towns.example/", "http://places.example/id#"
NAMES = [
    f"{stem}{end}" for stem in ("Ash", "Bäck", "Cold", "Dun", "Eber", "Fox") for end in ("by", "ton", "_(Süd)", "ham")
]
EDGES = [
    (name, relation, NAMES[(index * step + 1) % len(NAMES)])
    for index, name in enumerate(NAMES)
    for relation, step in (("road", 1), ("rail", 5), ("twin", 7))
]
CODE = {name: f"Q{100 + 7 * index}" for index, name in enumerate(NAMES)}
IRI_EDGES = [tuple(OURS + label for label in edge) for edge in EDGES]
TARGET_EDGES = [(THEIRS + CODE[head], THEIRS + relation.upper(), THEIRS + CODE[tail]) for head, relation, tail in EDGES]
PAIRS = [(OURS + name, THEIRS + CODE[name]) for name in NAMES[:8]]
WRONG_PAIRS = [(OURS + name, THEIRS + CODE[NAMES[-1]]) for name in NAMES[8:11]]


def lines(template, rows):
    return "".join(template.format(*row) + "\n" for row in rows)


def put(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, options=None, **contents):
    """Each of `contents` is a file's text, its bytes, its (name, content), or else the very argument."""
    files = {}
    for role, content in ({"source": IRI_EDGES, "target": TARGET_EDGES} | contents).items():
        name, content = content if isinstance(content, tuple) else (role, content)
        files[role] = put(folder / name, content) if isinstance(content, str | bytes) else content
    return read_dataset_files("towns", files, options)


def edges_of(dataset):
    return sorted(triple_rows(dataset.source))


def known_in(dataset):
    return sorted(pair_rows(dataset, dataset.train))


def said(dataset):
    return "\n".join(note for note in dataset.notes if not note.startswith("Too few"))
